"""The engine and the envs on the US graph, each beside a peer, on one core.

python benchmarks/speed.py
"""

import gymnasium as gym
import networkx as nx
import numpy as np
from peers import eon_events, side_by_side

import sis_gym


def stepper(env, actions, steps):
    """Steps with resets, as a learner makes them."""
    env.reset(seed=0)

    def work():
        for k in range(steps):
            _, _, terminated, truncated, _ = env.step(actions[k % len(actions)])
            if terminated or truncated:
                env.reset()
        return steps

    return work


def batch_stepper(mode, steps):
    envs = gym.make_vec("sis_gym:SIS-v0", 256, vectorization_mode=mode)
    actions, _ = sis_gym.make_agent("soc", envs).predict(envs.reset(seed=0)[0])

    def work():
        for _ in range(steps):
            envs.step(actions)
        return 256 * steps

    return work


def main():
    problem = sis_gym.Problem()
    graph = nx.from_scipy_sparse_array(problem.network.adjacency())
    side_by_side(
        "Untreated episodes through evaluate",
        "events",
        lambda: sis_gym.evaluate("none", problem, 20_000, jobs=1).events.sum(),
        {"EoN.fast_SIS": lambda: eon_events(graph, 6, 10 / 49, 100)},
        rounds=7,
    )
    cartpole = stepper(
        gym.make("CartPole-v1"), np.random.default_rng(0).integers(2, size=997), 40_000
    )
    for normalize in (False, True):
        env = gym.make("sis_gym:SIS-v0", normalize_actions=normalize)
        action, _ = sis_gym.make_agent("soc", env).predict(env.reset()[0])
        side_by_side(
            f"env.step through gym.make with soc's action, normalize_actions={normalize}",
            "steps",
            stepper(env, [action], 40_000),
            {"CartPole-v1": cartpole},
            rounds=7,
        )
    for name in ("soc", "none"):
        plain, steady = (gym.make("sis_gym:SIS-v0", reward=kind) for kind in ("cost", "steady"))
        action, _ = sis_gym.make_agent(name, plain).predict(plain.reset()[0])
        side_by_side(
            f"env.step with the steady reward and {name}'s action",
            "steps",
            stepper(steady, [action], 40_000),
            {"the plain reward": stepper(plain, [action], 40_000)},
            rounds=7,
        )
    side_by_side(
        "256 native envs",
        "steps",
        batch_stepper("vector_entry_point", 1000),
        {"SyncVectorEnv": batch_stepper("sync", 100)},
        rounds=7,
    )


if __name__ == "__main__":
    main()
