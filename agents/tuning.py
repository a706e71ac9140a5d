"""Finding the scale at which a heuristic costs least, on episodes that no scoring seed gives.

The cost has two local minima as the scale grows: live with the epidemic, or stamp it out. A coarse
grid finds the basin of each, a cubic fitted to noisy costs there finds its minimum, and fresh
episodes choose between the two. Several controls are tuned in turn, until none moves.
"""

import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from sis_gym.support.arrays import Floats
from sis_gym.support.progress import Advance, progress_bar
from sis_gym.support.workers import Workers
from sis_gym.toolkit import (
    CompiledPolicy,
    EnvConfig,
    Problem,
    Purpose,
    episodes_within,
    mean_costs,
    replay_events,
    stream_key,
)

# For each stage: the most episodes a scale, and the most events, which binds on large graphs.
_COARSE, _REFINE, _DECIDE = (120, 3e5), (900, 1.5e6), (4000, 6e6)
# Factors on both for other diseases. With immunity an episode is short and noisy, while each event
# takes longer, and several controls need several searches.
_FOR_TABLES = (8, 0.25)
# Replaying contacts takes most of the time, whatever the policy, and averages no noise away.
_FOR_TIMED, _MOST_TIMED_SLOWNESS = (2, 4.0), 2.0
_WINDOW = np.linspace(-0.6, 0.6, 7)  # in log scale, around a basin's best grid point
_RIVAL = 1.2  # a second basin within this factor of the best is refined too
_FEW_INFECTED = 10
_NODES_PER_EVENT = 30  # starting an episode visits every node: about this many in one event's time
_GRID, _LONGEST_GRID = 15, 45
_MOST_UNEVEN = 100  # the largest factor on the episodes for uneven costs
_EVENTS_PER_START = 8
_ROUNDS, _SETTLED = 4, 0.1  # over all controls; the relative change that counts as none


def shortened(problem: Problem, lifetimes: float = 7.0) -> Problem:
    """The problem, cut off where discounting leaves only e^(−lifetimes) of a cost."""
    if problem.horizon * problem.discount_rate <= lifetimes:
        return problem
    return problem.replace(horizon=lifetimes / problem.discount_rate)


def natural_rates(problem: Problem) -> Floats:
    """(C,) sqrt(q/Q) for each control, with the mean costs."""
    prices = problem.control_costs.mean(axis=1)
    return np.asarray(problem.natural_rate * np.sqrt(prices[:1] / prices))


def best_scales(
    config: EnvConfig,
    policy_at: Callable[[Floats], CompiledPolicy],
    weights: Floats,
    workers: Workers,
    name: str,
    slowness: float = 1.0,
    rounds: int = _ROUNDS,
) -> Floats:
    """The minima of the basins that can compete, the cheapest first, as rows of C scales.

    `policy_at(scales)` is the policy, and `weights` (C,) the rates that a typical node has at
    scale 1. `slowness` is the time that the policy takes for an event, beside fixed rates.
    """
    controls = list(config.problem.disease.controls)
    minima, settled = np.zeros((1, len(controls))), 0
    for control in [*range(len(controls))] * rounds:
        before, own = minima[0], np.arange(len(controls)) == control

        def along(scale: float, before: Floats = before, own: Any = own) -> CompiledPolicy:
            return policy_at(np.where(own, scale, before))

        label = f"{name} ({controls[control]})" if controls[1:] else name
        found = _search(config, along, control, weights[control], workers, label, slowness)
        minima = np.where(own, np.array(found)[:, None], before)
        settled = 1 + settled * math.isclose(found[0], before[control], rel_tol=_SETTLED)
        if settled == len(controls):
            break
    return minima


def _search(
    config: EnvConfig,
    policy_at: Callable[[float], CompiledPolicy],
    control: int,
    weight: float,
    workers: Workers,
    name: str,
    slowness: float,
) -> list[float]:
    """`best_scales` for one control, while the others stay as they are. A scale may be zero."""
    short = EnvConfig(shortened(config.problem), config.dt, treatment_cap=config.treatment_cap)
    episodes, events = (1, 1.0) if short.problem.is_paper_model else _FOR_TABLES
    if short.problem.timed:
        (episodes, events), slowness = _FOR_TIMED, min(slowness, _MOST_TIMED_SLOWNESS)
    first_episodes = itertools.count(0, 10**6)

    grid = _grid(short.problem, control) / weight
    runs = 1 + len(grid) + 2 * len(_WINDOW) + 3

    with progress_bar(f"Tuning {name}", runs, workers.progress) as advance:

        def costs(scales: Floats, stage: tuple[int, float]) -> Floats:
            policies = [policy_at(scale) for scale in scales]
            stage = (stage[0] * episodes, stage[1] * events / slowness)
            return _costs_within(
                short, policies, next(first_episodes), stage, workers.jobs, advance
            )

        coarse = costs(np.append(0.0, grid), _COARSE)
        minima = []
        for centre in grid[_basins(coarse[1:])]:
            curve = np.polynomial.Polynomial.fit(
                _WINDOW, costs(centre * np.exp(_WINDOW), _REFINE), 3
            )
            offsets, fitted = curve.linspace(121)
            minima.append(centre * np.exp(offsets[fitted.argmin()]))
        if coarse[0] <= _RIVAL * coarse.min():
            minima.insert(0, 0.0)
        ranking = np.argsort(costs(np.array(minima), _DECIDE), kind="stable") if minima[1:] else [0]
    return [float(minima[k]) for k in ranking]


def _grid(problem: Problem, control: int) -> Floats:
    """Rates around sqrt(q/Q) of the mean costs, and as many more as single nodes' costs ask for."""
    natural, most = natural_rates(problem)[control], problem.max_rate
    low, high = min(natural / 64, most / 4), float(np.clip(most, 16 * natural, 512 * natural))
    q = problem.infection_costs
    own = np.append(np.sqrt(q[q > 0]) / np.sqrt(problem.control_costs[control, q > 0]), natural)
    lowest, highest = min(low, own.min() / 8), max(high, min(most, 64 * own.max()))
    steps = (_GRID - 1) * math.log(highest / lowest) / math.log(high / low)
    return np.geomspace(lowest, highest, min(1 + round(steps), _LONGEST_GRID))


def _unevenness(problem: Problem) -> int:
    """By how much a cost that a few nodes carry is noisier, in variance, than an even one."""
    shares = (x / (x.mean() or 1.0) for x in (problem.infection_costs, *problem.control_costs))
    return int(np.clip(max(np.mean(x**2) for x in shares) ** 3, 1, _MOST_UNEVEN))


def _costs_within(
    config: EnvConfig,
    policies: list[CompiledPolicy],
    first: int,
    stage: tuple[int, float],
    jobs: int | None,
    advance: Advance,
) -> Floats:
    """Each policy's mean cost, on as many episodes as the stage's budget of events allows.

    An outbreak that starts small is noisy however large the graph, and often short. So the
    episodes of a policy that has used few events are doubled, until they are as many as a small
    graph would get. Uneven costs need more still, as rare infections then carry the mean.
    """
    most_episodes, most_events = stage
    wanted = most_episodes * _FEW_INFECTED // max(config.problem.initial_count, _FEW_INFECTED)
    start = max(config.problem.n_nodes / _NODES_PER_EVENT, _EVENTS_PER_START)
    start += replay_events(config.problem)
    wanted = min(wanted * _unevenness(config.problem), int(most_events / start))
    key, done = stream_key(0, Purpose.TUNING), episodes_within(config.problem, *stage)
    means = mean_costs(config, policies, key, range(first, first + done), jobs, advance)
    cheap = np.arange(len(policies))
    while done < wanted and len(cheap := cheap[done * means[1, cheap] < most_events / 2]):
        more = range(first + done, first + min(2 * done, wanted))
        found = mean_costs(config, [policies[k] for k in cheap], key, more, jobs)
        done += len(more)
        means[:, cheap] += (found - means[:, cheap]) * len(more) / done
    return np.asarray(means[0])


def _basins(costs: Floats) -> list[int]:
    """The best grid point, and the best that lies in another basin and comes close to it."""
    padded = np.pad(costs, 1, constant_values=np.inf)
    dips = np.flatnonzero((costs <= padded[:-2]) & (costs <= padded[2:]))
    best, *others = dips[np.argsort(costs[dips], kind="stable")].tolist()
    # Noise makes several dips in a flat basin, so the farthest rival is the one to look at.
    rivals = [k for k in others if costs[k] <= _RIVAL * costs[best] and abs(k - best) > 1]
    return [best, max(rivals, key=lambda k: abs(k - best))] if rivals else [best]
