"""A seed keeps its episodes: every way of running the engine, against release 0.3.

`python tests/test_pinned_episodes.py` prints the figures of whichever sis_gym is installed.
tests/data/episodes-v2.json is what release 0.3 printed. Never write it again with newer code.
"""

import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import scipy.sparse as sp

import sis_gym

PINNED = Path(__file__).parent / "data" / "episodes-v2.json"
SUITE = ["Kite", "Florentine", "Karate", "USA", "Paper", "ScaleFree"]
SUITE += ["KiteCapacity", "PaperCapacity"]


def weighted_graph():
    """Twelve nodes on a ring with chords, whose weights are no round numbers."""
    weights = [0.3 + np.arange(12 - k) * k / 7 for k in (1, 2, 5)]
    half = sp.diags_array(weights, offsets=[1, 2, 5])
    return (half + half.T).tocsr()


SMALL = {"network": "karate", "infection_cost": 50, "initial_infected": 5, "horizon": 2.0}
WEIGHTED = {**SMALL, "network": weighted_graph(), "weight": True}
# More than 100,000 edges, so that proposals are queued.
LARGE = {"network": {"generator": "barabasi_albert", "n": 26_000, "m": 4}, "horizon": 0.2}
LARGE |= {"infection_rate": 1.2, "transmission_reduction": 0.5, "initial_infected": 0.05}
ENVS = {f"SIS-{name}-v0": {} for name in SUITE} | {
    "weights": WEIGHTED,
    "weights, steady": {**WEIGHTED, "reward": "steady"},
    "weights, dt=None": {**WEIGHTED, "dt": None},
    "capacity, dt=None": {**SMALL, "capacity": 2, "dt": None},
    "steady": {**SMALL, "reward": "steady"},
    "steady, dt=None": {**SMALL, "reward": "steady", "dt": None},
    "dt=None": {**SMALL, "dt": None},
    "normalized": {**SMALL, "normalize_actions": True},
    "treatment cap": {**SMALL, "treatment_cap": 12},
    "fast spread": {**SMALL, "infection_rate": 20.0},
    "costs by node": {**SMALL, "treatment_cost": np.linspace(0.5, 2, 34)},
    "costs far apart": {**SMALL, "infection_cost": np.geomspace(1e-12, 100, 34)},
    "large": LARGE,
    "large, steady, capacity": {**LARGE, "reward": "steady", "capacity": 300},
}


def make(name, maker=gym.make, **more):
    return maker(name if name.startswith("SIS-") else "SIS-v0", **ENVS[name], **more)


def action_for(obs, step, normalized):
    """Rates that follow the observation, and are now and then all equal or all zero."""
    n = obs.shape[-1] // 4
    infected_near = np.round(obs[..., 2 * n : 3 * n].astype(float), 1)
    rates = 4.0 + np.arange(n) % 5 + 20 * infected_near
    rates = {3: np.full_like(rates, 9.0), 6: np.zeros_like(rates)}.get(step % 8, rates)
    return rates / 15 - 1 if normalized else rates


def stepped(name, env, steps):
    """Sums over the steps, to which every observation, reward and info contributes."""
    obs, _ = env.reset(seed=7)
    sums, positions = np.zeros(6), 1 + np.arange(obs.size).reshape(obs.shape) % 97
    for step in range(steps):
        action = action_for(obs, step, ENVS[name].get("normalize_actions"))
        obs, reward, terminated, truncated, info = env.step(action)
        told = (info[key] for key in ("cost", "time", "treatments", "coverage"))
        sums += [np.sum(part) for part in (obs * positions, reward, *told)]
        if obs.ndim == 1 and (terminated or truncated):
            obs, _ = env.reset()
    return sums.tolist()


def env_steps(name):
    return stepped(name, make(name), 10 if "large" in name else 450)


def batch_steps(name):
    return stepped(name, make(name, gym.make_vec, num_envs=3), 6 if "large" in name else 230)


@sis_gym.local_rule
def frontier(node):
    return 6.0 + 2.0 * node.healthy_neighbors + node.treated_neighbors


def compiled_policies(name):
    """Equal rates, rates by node, and policies that react: with the env's dt, and at each event."""
    env = make(name).unwrapped
    problem, found = env.problem, []
    names = ["uniform", "most-neighbors", "lrie"] + ["priority"] * (problem.n_nodes < 100)
    agents = [sis_gym.make_agent(one, problem, scale=8.0) for one in names]
    agents.append(frontier)
    for target in (env, problem):
        for agent in agents:
            result = sis_gym.evaluate(agent, target, 2, seed=7, jobs=1)
            found += [*result.cost.tolist(), *result.events.tolist()]
    return found


def control_variates(name):
    """The optimal policy, and what the exact value function makes of another one's episodes."""
    problem, found = make(name).unwrapped.problem, []
    for agent in ("optimal", "soc", frontier):
        result = sis_gym.evaluate(agent, problem, 3, seed=7, gap=True, jobs=1)
        found += [*result.cost.tolist(), *result.adjusted_cost.tolist(), *result.gap.tolist()]
    return found


CASES = [(way, name) for way in (env_steps, batch_steps, compiled_policies) for name in ENVS]
CASES += [(control_variates, name) for name in ("SIS-Kite-v0", "SIS-KiteCapacity-v0")]
CASES = {f"{way.__name__}: {name}": (way, name) for way, name in CASES}


@pytest.mark.parametrize("case", CASES)
def test_a_seed_gives_the_episodes_that_it_gave(case):
    way, name = CASES[case]
    # Another event anywhere moves a figure by far more. The solver is less exact than the engine.
    tolerance = 1e-6 if way is control_variates else 1e-10
    expected = json.loads(PINNED.read_text())[case]
    np.testing.assert_allclose(way(name), expected, rtol=tolerance, atol=tolerance)


if __name__ == "__main__":
    lines = (f"{json.dumps(case)}: {json.dumps(way(name))}" for case, (way, name) in CASES.items())
    print("{\n" + ",\n".join(lines) + "\n}")
