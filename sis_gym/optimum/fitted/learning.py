"""Adam steps on Φ, each from one event in each of a batch of chains.

A weight is the square of its parameter. That keeps it from going below zero, where the fit
diverges, and lets weights that are not needed fade. The coefficients share a learned scale, so
that no step size depends on the size of the costs.
"""

import math
from typing import NamedTuple

import numpy as np

from ...engine import UNTREATED
from ...engine.rng import uniform
from ...support.arrays import Floats, Records
from ...support.compiled import inline, lean_kernel
from .chains import Chains, Outlook, leap, look, restart, step
from .gradient import add_coefficient_slopes, add_weight_slopes
from .model import Model
from .simd import Rows, Vector, add_to, load, root, smaller, splat, store, total
from .terms import Terms, tabulate

_MOMENTUM, _MEMORY = 0.1, 0.01  # how fast Adam's two averages follow
_LARGEST_WEIGHT = 4.0
_CLIP = 5.0  # of the pull, in mean sizes
_WIDE = 0.1  # the share of starts with any number of infected nodes
_EXPLORE = 0.1  # a rate of treatment that the chains get on top of the greedy one
BATCH = 128

# miss: the mean size of R/speed lately. The last two are Adam's averages for the log of the scale.
GAUGES = np.dtype([(name, "f8") for name in ("steps", "miss", "scale", "slope", "square")])


class Learner(NamedTuple):
    parameters: Rows  # the roots of the weights; then a row a block for each profile
    moments: Rows  # Adam's two averages for each of those
    profiles: Floats  # (N + 1 + levels, ·) a coefficient's two parts are sums of these shapes
    weight_slopes: Rows
    coefficient_slopes: Rows
    profile_slopes: Rows
    gauges: Records  # (1,) GAUGES


class Lesson(NamedTuple):
    steps: int
    step_size: float  # of the weights' roots
    boost: float  # the factor on that for the coefficients
    mix: float  # see `gradient`
    kappa: float  # see `best_rate`
    leaps: float  # events between two looks at a chain, for each infected node; or zero for one


@inline
def _advance(model: Model, chains: Chains, chain: int, seen: Outlook, leaps: float) -> None:
    n, stream, speed = chains.status.shape[1], chains.stream[0], seen.speed
    for node in range(n if seen.treated < model.capacity else 0):
        added = _EXPLORE * (chains.status[chain, node] == UNTREATED)
        chains.rates[n + node] += added
        speed += added
    events = leaps * seen.infected
    if events > 2:
        going = leap(model, chains, chain, events / speed, model.capacity - seen.treated)
    else:
        going = step(model, chains, chain, speed)
    if not going:
        # Small outbreaks are short and move Φ most, so they get more than an even share.
        count = int(np.ceil(n * (1 - uniform(stream)) ** 2))
        restart(model, chains, chain, count * (uniform(stream) < _WIDE))


@inline
def _gather(model: Model, terms: Terms, chains: Chains, learner: Learner, lesson: Lesson) -> None:
    gauges, missed = learner.gauges[0], 0.0
    first = int(gauges.steps) * BATCH % len(chains.status)
    for chain in range(first, first + BATCH):
        seen = look(model, terms, chains, chain, lesson.kappa)
        miss = seen.residual / seen.speed
        missed += abs(miss) / BATCH
        pull = min(max(miss / gauges.miss, -_CLIP), _CLIP) / gauges.scale
        on_residual, slopes = lesson.mix * pull / seen.speed, learner.coefficient_slopes
        add_coefficient_slopes(terms, chains.work, seen, on_residual, -pull, slopes)
        add_weight_slopes(terms, chains, chain, on_residual, learner.weight_slopes)
        _advance(model, chains, chain, seen, lesson.leaps)
    gauges.steps += 1
    gauges.miss += max(0.05, 1 / gauges.steps) * (missed - gauges.miss) + 1e-12 * gauges.scale


@inline
def _adam(learner: Learner, row: int, slope: Vector, size: float) -> Vector:
    """The parameter's new value."""
    mean, square = load(learner.moments, 2 * row), load(learner.moments, 2 * row + 1)
    mean = mean + splat(_MOMENTUM) * (slope - mean)
    square = square + splat(_MEMORY) * (slope * slope - square)
    store(learner.moments, 2 * row, mean)
    store(learner.moments, 2 * row + 1, square)
    return load(learner.parameters, row) - splat(size) * mean / (root(square) + splat(1e-9))


@inline
def _update_weights(terms: Terms, learner: Learner, size: float) -> None:
    entries, most = len(terms.block), splat(math.sqrt(_LARGEST_WEIGHT))
    for row in range(2 * entries):
        slope = load(learner.weight_slopes, row) * load(learner.parameters, row)
        moved = _adam(learner, row, slope, size)
        # Only the square counts, but the sign has to stay, since Adam's average has one.
        moved = splat(0.0) - smaller(splat(0.0) - smaller(moved, most), most)
        store(learner.parameters, row, moved)
        store(learner.weight_slopes, row, splat(0.0))
        store(terms.weights, row, moved * moved)
    for entry in range(entries):
        tabulate(terms, entry)


@inline
def _update_coefficients(terms: Terms, learner: Learner, size: float, boost: float) -> None:
    gauges, blocks, first = learner.gauges[0], terms.n_blocks, 2 * len(terms.block)
    profiles, on_scale = learner.profiles, 0.0
    for count in range(len(profiles)):
        for profile in range(profiles.shape[1]):
            factor = splat(gauges.scale * profiles[count, profile])
            for block in range(blocks):
                found = load(learner.coefficient_slopes, count * blocks + block)
                add_to(learner.profile_slopes, profile * blocks + block, factor * found)
    for row in range(len(learner.profile_slopes)):
        slope = load(learner.profile_slopes, row)
        on_scale += total(slope * load(learner.parameters, first + row))
        store(learner.parameters, first + row, _adam(learner, first + row, slope, boost * size))
        store(learner.profile_slopes, row, splat(0.0))
    gauges.slope += _MOMENTUM * (on_scale - gauges.slope)
    gauges.square += _MEMORY * (on_scale * on_scale - gauges.square)
    gauges.scale *= math.exp(-size * gauges.slope / (math.sqrt(gauges.square) + 1e-9))
    for count in range(len(profiles)):
        for block in range(blocks):
            sums = splat(0.0)
            for profile in range(profiles.shape[1]):
                found = load(learner.parameters, first + profile * blocks + block)
                sums = sums + splat(profiles[count, profile]) * found
            store(terms.coefficients, count * blocks + block, splat(gauges.scale) * sums)
            store(learner.coefficient_slopes, count * blocks + block, splat(0.0))


@lean_kernel
def learn(model: Model, terms: Terms, chains: Chains, learner: Learner, lesson: Lesson) -> None:
    """Take the lesson's steps. The first of all has size zero, and only fills in `terms`."""
    for _ in range(lesson.steps):
        _gather(model, terms, chains, learner, lesson)
        size = lesson.step_size * min((learner.gauges[0].steps - 1) * _MEMORY, 1.0) ** 1.5
        _update_weights(terms, learner, size)
        _update_coefficients(terms, learner, size, lesson.boost)
