"""The engine and the envs on the US graph, each beside a peer, on one core.

python benchmarks/speed.py
"""

import gymnasium as gym
import networkx as nx
import numpy as np
from peers import eon_events, events_of, side_by_side, stepper

import sis_gym


def batch_stepper(mode, steps):
    envs = gym.make_vec("sis_gym:SIS-v0", 256, vectorization_mode=mode)
    actions, _ = sis_gym.make_agent("soc", envs).predict(envs.reset(seed=0)[0])

    def work():
        for _ in range(steps):
            envs.step(actions)
        return 256 * steps

    return work


@sis_gym.local_rule
def frontier(node):
    return 12.0 + 5.0 * node.healthy_neighbors


def plain_frontier(state):
    return 12.0 + 5.0 * (state.problem.network.degrees - state.infected_neighbors)


def batched_frontier(state):
    return plain_frontier(state)


batched_frontier.batched = True


def own_policy():
    problem = sis_gym.Problem(infection_cost=50)
    plain, batched = (
        events_of(plain_frontier, problem, 30),
        events_of(batched_frontier, problem, 256),
    )
    plain()  # compiles
    side_by_side(
        "One policy as a local rule, at q = 50",
        "events",
        events_of(frontier, problem, 2000),
        {"as a plain function": plain, "as a batched function": batched},
        rounds=5,
    )


def main():
    problem = sis_gym.Problem()
    graph = nx.from_scipy_sparse_array(problem.network.adjacency())
    side_by_side(
        "Untreated episodes through evaluate",
        "events",
        events_of("none", problem, 20_000),
        {"EoN.fast_SIS": lambda: eon_events(graph, 6, 10 / 49, 100)},
        rounds=7,
    )
    own_policy()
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
