"""How often 95% intervals cover the true cost, and how often the two checks on them speak.

python benchmarks/intervals.py [POOL [RUNS]]

Each problem plays one pool of episodes, from which runs are drawn with replacement. The truth is
exact, from a chain on the numbers of untreated and treated nodes that shares no code with sis-gym.
The checks' thresholds were chosen on other seeds, and without the last two problems.
"""

import itertools
import sys

import networkx as nx
import numpy as np

import sis_gym
from sis_gym.evaluation.results import statistics

SEED = 2025
EPISODES = (30, 100, 500, 1000, 2000, 4000)
# Complete graphs with one first case: nodes, β, γ, capacity, and the constant treatment rate.
RARE_OUTBREAKS = [
    (40, 0.6, 0.5, 8, 100),
    (12, 2.0, 5 / 3, 3, 100),
    (12, 2.0, 5 / 3, 5, 100),
    (11, 1.5, 1.2, 3, 60),
    (10, 1.0, 0.8, 2, 150),
]


def exact_cost(nodes, beta, gamma, capacity, rate):
    """The discounted cost at the default δ = 1, ρ = 5, η = 1, q = 400 and Q = 1."""
    pairs = itertools.product(range(nodes + 1), range(capacity + 1))
    index = {state: k for k, state in enumerate(s for s in pairs if sum(s) <= nodes)}
    matrix, running = np.eye(len(index)), np.zeros(len(index))
    for (u, t), k in index.items():
        offered = u * (t < capacity)
        running[k] = 400 * (u + t) + offered * rate**2 / 2
        moves = {
            (u + 1, t): (nodes - u - t) * (beta * (u + t) - gamma * t),
            (u - 1, t): u,
            (u, t - 1): 6 * t,
            (u - 1, t + 1): offered * rate,
        }
        for state, flow in moves.items():
            if flow:
                matrix[k, k] += flow
                matrix[k, index[state]] -= flow
    return np.linalg.solve(matrix, running)[index[1, 0]]


def rare_problem(nodes, beta, gamma, capacity):
    rates = {"infection_rate": beta, "transmission_reduction": gamma}
    return sis_gym.Problem(nx.complete_graph(nodes), capacity=capacity, initial_infected=1, **rates)


def play(agent, target, size, gap):
    """The costs of a pool of episodes, and their control variates if there is a value function."""
    pool = sis_gym.evaluate(agent, target, size, seed=SEED, gap=gap, jobs=1)
    if not gap:
        return pool.cost, None
    # Three episodes are adjusted with a coefficient of 1, which shows the pool's coefficient.
    first = sis_gym.evaluate(agent, target, 3, seed=SEED, gap=True, jobs=1)
    removed, plain = pool.cost - pool.adjusted_cost, first.cost - first.adjusted_cost
    return pool.cost, removed * (plain @ plain) / (removed[:3] @ plain)


def runs_from(pool, episodes, count):
    """Pairs of raw and adjusted costs. The control variate's coefficient is fitted in each run."""
    rng, (costs, variates) = np.random.default_rng([SEED, episodes]), pool
    for _ in range(count):
        chosen = rng.integers(len(costs), size=episodes)
        if variates is None:
            yield costs[chosen], None
        else:
            yield costs[chosen], statistics.apply_control_variate(costs[chosen], variates[chosen])


def judged(truth, samples, cost=None):
    """Whether the interval covers the truth, and whether it comes without a warning."""
    ends = statistics.interval(samples)
    return ends["low"] <= truth <= ends["high"], not statistics.few_episodes_dominate(samples, cost)


def cells(outcomes):
    covered, quiet = np.transpose(outcomes)
    among = f"{covered[quiet].mean():.1%}" if quiet.any() else "-"
    return f"{covered.mean():.1%} | {quiet.mean():.1%} | {among} | {np.mean(quiet & ~covered):.1%}"


def rare_outbreaks(size, count):
    print(
        "| nodes, β, γ, capacity, rate | episodes | cost | covered | no warning "
        "| covered, of those | missed with no warning | false alarms |"
    )
    for settings in RARE_OUTBREAKS:
        problem, truth = rare_problem(*settings[:4]), exact_cost(*settings)
        agent = sis_gym.make_agent("uniform", problem, scale=settings[4])
        pool = play(agent, problem, size, gap=True)
        name = ", ".join(f"{value:.3g}" for value in settings)
        for episodes in EPISODES:
            raw, adjusted, alarms = [], [], 0
            for cost, better in runs_from(pool, episodes, count):
                raw.append(judged(truth, cost))
                adjusted.append(judged(truth, better, cost))
                alarms += statistics.differ_significantly(cost, better)
            print(f"| {name} | {episodes} | raw | {cells(raw)} | |")
            print(f"| {name} | {episodes} | adjusted | {cells(adjusted)} | {alarms} of {count} |")


def ordinary_runs(count):
    print("| id | agent | warned at 100 episodes | at 200 | at 1000 | false alarms |")
    for env_id in sis_gym.SUITE:
        solved = "Kite" in env_id
        for agent in ("uniform", "soc" if "SIS" in env_id else "lrie", "optimal")[: 2 + solved]:
            size = 1000 if "ScaleFree" in env_id else 5000
            pool = play(agent, env_id, size, gap=solved)
            warned, alarms = [], []
            for episodes in (100, 200, 1000):
                runs = list(runs_from(pool, episodes, count))
                headline = (run[::-1] if solved else run[:1] for run in runs)
                warned.append(np.mean([statistics.few_episodes_dominate(*h) for h in headline]))
                alarms += [statistics.differ_significantly(*run) for run in runs if solved]
            shares = " | ".join(f"{share:.1%}" for share in warned)
            print(f"| {env_id} | {agent} | {shares} | {sum(alarms)} of {len(alarms)} |", flush=True)


if __name__ == "__main__":
    given = [int(argument) for argument in sys.argv[1:]]
    size, count = [*given, *(100_000, 5000)[len(given) :]]
    rare_outbreaks(size, count)
    ordinary_runs(count // 5)
