"""The registered env ids.

A suite id is frozen: it spells out every setting, and a test pins its problem's fingerprint.
To change one, add the next version beside it.
"""

from typing import Any

import gymnasium as gym


def _frozen(network: Any, q: float, infected: int, beta: float = 6.0, gamma: float = 5.0) -> Any:
    return {
        "network": network,
        "infection_rate": beta,
        "transmission_reduction": gamma,
        "recovery_rate": 1.0,
        "recovery_boost": 5.0,
        "discount_rate": 1.0,
        "infection_cost": q,
        "treatment_cost": 1.0,
        "initial_infected": infected,
        "horizon": 10.0,
        "dt": 0.05,
    }


_SCALE_FREE = {"generator": "barabasi_albert", "n": 1000, "m": 2, "seed": 0}
_HOUSEHOLDS = {"generator": "households", "n": 300, "days": 28, "seed": 0}
_HOUSEHOLDS |= {"workplace_size": 10, "class_size": 20, "meetings": 4, "casual": 1.0}
_VACCINE = {"treatment_cost": 2.0, "vaccination_cost": 1.0, "report_rate": 0.0}
_SUITE_KEYWORDS = {
    "SIS-Kite-v0": _frozen("kite", q=50.0, infected=2),
    "SIS-Florentine-v0": _frozen("florentine", q=20.0, infected=3),
    "SIS-Karate-v0": _frozen("karate", q=50.0, infected=7),
    "SIS-USA-v0": _frozen("usa", q=50.0, infected=10),
    "SIS-Paper-v0": _frozen("usa", q=400.0, infected=10),
    "SIS-ScaleFree-v0": _frozen(_SCALE_FREE, q=50.0, infected=100, beta=3.0, gamma=2.5),
    "SIS-KiteCapacity-v0": {**_frozen("kite", q=50.0, infected=2), "capacity": 3},
    "SIS-PaperCapacity-v0": {**_frozen("usa", q=400.0, infected=10), "capacity": 10},
    "SIR-KiteVaccine-v0": {**_frozen("kite", q=50.0, infected=1), "disease": "sir", **_VACCINE},
    "SEIR-USAVaccine-v0": {
        **_frozen("usa", q=50.0, infected=5),
        **{"disease": "seir", "onset_rate": 4.0, **_VACCINE},
    },
    "SIS-Mixed100-v0": {
        **_frozen({"generator": "complete", "n": 100}, q=400.0, infected=20, beta=0.24, gamma=0.2),
        "capacity": 20,
    },
    "SIS-USAHidden-v0": {
        **_frozen("usa", q=400.0, infected=3),
        **{"treatment_cost": 0.3, "report_rate": 2.0, "hidden": True},
    },
    "SEIR-Tracing-v0": {  # in days
        "network": _HOUSEHOLDS,
        "timed": True,
        "disease": "seir",
        "hidden": True,
        "infection_rate": 2.0,
        "transmission_reduction": 2.0,
        "onset_rate": 0.4,
        "recovery_rate": 0.2,
        "recovery_boost": 0.0,
        "report_rate": 0.2,
        "discount_rate": 0.0,
        "infection_cost": 1.0,
        "treatment_cost": 0.2,
        "max_rate": 10.0,
        "initial_infected": 5,
        "horizon": 28.0,
        "dt": 1.0,
    },
}
SUITE = tuple(_SUITE_KEYWORDS)
OUR_SPECS: dict[str, Any] = {}  # as registered here; a user may register over an id


def register() -> None:
    for env_id, keywords in {"SIS-v0": {}, **_SUITE_KEYWORDS}.items():
        gym.register(
            env_id,
            entry_point="sis_gym.envs.single:SISEnv",
            vector_entry_point="sis_gym.envs.vector:SISVectorEnv",
            kwargs=keywords,
            # Once a first reset() has raised, the passive checker crashes on a later step().
            disable_env_checker=True,
            # The env enforces the order itself, and a wrapper would accept any setting assigned.
            order_enforce=False,
        )
        OUR_SPECS[env_id] = gym.registry[env_id]
