"""What to tell a user before a run: that its settings are dull, or that it will be long."""

import math
import time

from ..engine import Purpose, Simulator, stream_key
from ..engine.policy import constant_policy
from ..networks.spectrum import spectral_radius
from ..problem import Problem
from ..support.errors import notify

_LONG_SECONDS = 60.0
_PAPER_RADIUS = 5.32
_PILOT_SECONDS = 0.3


def dull_settings(problem: Problem) -> list[str]:
    """Reasons, from the epidemic threshold, to expect that all policies will look alike."""
    beta, delta = problem.infection_rate, problem.recovery_rate
    gamma, rho = problem.transmission_reduction, problem.recovery_boost
    if gamma == rho == 0:
        return ["Treatment has no effect at these rates, so no policy can beat none."]
    radius = spectral_radius(problem.network)
    if not (beta and radius and delta):
        return []
    if (beta - gamma) * radius > 2 * (delta + rho):
        fault = "the epidemic persists even if every infected node is treated at once"
    elif beta * radius < delta:
        fault = "the epidemic dies out untreated"
    else:
        return []
    fitting = (delta + rho) * _PAPER_RADIUS / radius
    return [
        f"Policies will look alike: on this network (spectral radius {radius:.3g}) {fault}. "
        f"The paper's regime is near infection_rate={fitting:.2g}, "
        f"transmission_reduction={fitting * 5 / 6:.2g}."
    ]


def episode_seconds(problem: Problem) -> float:
    """The time of one episode under a moderate constant rate, on one core, from a short pilot."""
    rule = constant_policy(problem.natural_rate / 2, problem)
    key, share = stream_key(0, Purpose.TUNING), min(1.0, 1e4 / problem.n_nodes / problem.horizon)
    while True:
        simulator = Simulator(problem.replace(horizon=problem.horizon * share), policy=rule)
        simulator.run(key, range(0))
        started = time.perf_counter()
        count = math.ceil(500 / problem.n_nodes)
        simulator.run(key, range(count))
        elapsed = time.perf_counter() - started
        if share == 1 or elapsed > _PILOT_SECONDS:
            return elapsed / count / share
        share = min(4 * share, 1.0)


def announce_duration(what: str, seconds: float) -> None:
    """Give notice of work that will take more than a minute."""
    if seconds > _LONG_SECONDS:
        amount, unit = (seconds / 60, "minutes") if seconds < 7200 else (seconds / 3600, "hours")
        notify(
            f"{what} will take roughly {amount:.2g} {unit}; "
            "fewer episodes or agents, or a shorter horizon, would be quicker"
        )
