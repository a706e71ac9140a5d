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
from .basis import Basis, tabulate
from .chains import Chains, StateSummary, restart, step, summarize, tau_leap
from .gradient import add_coefficient_slopes, add_weight_slopes
from .model import Model
from .simd import Rows, Vector, add_to, load, root, smaller, splat, store, total

_MOMENTUM, _MEMORY = 0.1, 0.01  # how fast Adam's two averages follow
_LARGEST_WEIGHT = 4.0
_CLIP = 5.0  # of the temporal-difference error, in units of its mean size
_RANDOM_STARTS = 0.1  # the share of starts with any number of infected nodes
_EXPLORE = 0.1  # a rate of treatment that the chains get on top of the greedy one
BATCH = 128

SCALARS = np.dtype(
    [
        ("steps", "f8"),  # taken so far
        ("mean_error", "f8"),  # the mean size of the temporal-difference error of late
        ("scale", "f8"),  # that all coefficients share
        ("slope", "f8"),  # Adam's first moment for the log of that scale
        ("square", "f8"),  # its second moment
    ]
)


class AdamState(NamedTuple):
    parameters: Rows  # the roots of the weights; then a row a block for each profile
    moments: Rows  # Adam's two averages for each of those
    profiles: Floats  # (N + 1 + levels, ·) a coefficient's two parts are sums of these shapes
    weight_slopes: Rows  # the batch's gradient in the weights
    coefficient_slopes: Rows  # in the coefficients
    profile_slopes: Rows  # in the profiles' parameters
    scalars: Records  # (1,) SCALARS


class FitConfig(NamedTuple):
    steps: int  # of Adam
    step_size: float  # of the weights' roots
    coefficient_factor: float  # on the step size, for the coefficients
    mix: float  # see `gradient`
    kappa: float  # see `best_rate`
    leaps: float  # events between two uses of a chain, for each infected node; or zero for one


@inline
def _advance(model: Model, chains: Chains, chain: int, summary: StateSummary, leaps: float) -> None:
    n, stream, total_rate = chains.status.shape[1], chains.stream[0], summary.total_rate
    for node in range(n if summary.treated < model.capacity else 0):
        added = _EXPLORE * (chains.status[chain, node] == UNTREATED)
        chains.rates[n + node] += added
        total_rate += added
    events = leaps * summary.infected
    if events > 2:
        going = tau_leap(
            model, chains, chain, events / total_rate, model.capacity - summary.treated
        )
    else:
        going = step(model, chains, chain, total_rate)
    if not going:
        # Small outbreaks are short and move Φ most, so they get more than an even share.
        count = int(np.ceil(n * (1 - uniform(stream)) ** 2))
        restart(model, chains, chain, count * (uniform(stream) < _RANDOM_STARTS))


@inline
def _accumulate_gradient(
    model: Model, basis: Basis, chains: Chains, adam: AdamState, config: FitConfig
) -> None:
    scalars, batch_error = adam.scalars[0], 0.0
    first = int(scalars.steps) * BATCH % len(chains.status)
    for chain in range(first, first + BATCH):
        summary = summarize(model, basis, chains, chain, config.kappa)
        error = summary.residual / summary.total_rate
        batch_error += abs(error) / BATCH
        clipped_error = min(max(error / scalars.mean_error, -_CLIP), _CLIP) / scalars.scale
        on_residual, slopes = (
            config.mix * clipped_error / summary.total_rate,
            adam.coefficient_slopes,
        )
        add_coefficient_slopes(basis, chains.work, summary, on_residual, -clipped_error, slopes)
        add_weight_slopes(basis, chains, chain, on_residual, adam.weight_slopes)
        _advance(model, chains, chain, summary, config.leaps)
    scalars.steps += 1
    scalars.mean_error += (
        max(0.05, 1 / scalars.steps) * (batch_error - scalars.mean_error) + 1e-12 * scalars.scale
    )


@inline
def _adam_step(adam: AdamState, row: int, slope: Vector, size: float) -> Vector:
    """The parameter's new value."""
    mean, square = load(adam.moments, 2 * row), load(adam.moments, 2 * row + 1)
    mean = mean + splat(_MOMENTUM) * (slope - mean)
    square = square + splat(_MEMORY) * (slope * slope - square)
    store(adam.moments, 2 * row, mean)
    store(adam.moments, 2 * row + 1, square)
    return load(adam.parameters, row) - splat(size) * mean / (root(square) + splat(1e-9))


@inline
def _update_weights(basis: Basis, adam: AdamState, size: float) -> None:
    entries, most = len(basis.block), splat(math.sqrt(_LARGEST_WEIGHT))
    for row in range(2 * entries):
        slope = load(adam.weight_slopes, row) * load(adam.parameters, row)
        moved = _adam_step(adam, row, slope, size)
        # Only the square counts, but the sign has to stay, since Adam's average has one.
        moved = splat(0.0) - smaller(splat(0.0) - smaller(moved, most), most)
        store(adam.parameters, row, moved)
        store(adam.weight_slopes, row, splat(0.0))
        store(basis.weights, row, moved * moved)
    for entry in range(entries):
        tabulate(basis, entry)


@inline
def _update_coefficients(
    basis: Basis, adam: AdamState, size: float, coefficient_factor: float
) -> None:
    scalars, blocks, first = adam.scalars[0], basis.n_blocks, 2 * len(basis.block)
    profiles, on_scale = adam.profiles, 0.0
    for count in range(len(profiles)):
        for profile in range(profiles.shape[1]):
            factor = splat(scalars.scale * profiles[count, profile])
            for block in range(blocks):
                found = load(adam.coefficient_slopes, count * blocks + block)
                add_to(adam.profile_slopes, profile * blocks + block, factor * found)
    for row in range(len(adam.profile_slopes)):
        slope = load(adam.profile_slopes, row)
        on_scale += total(slope * load(adam.parameters, first + row))
        store(
            adam.parameters,
            first + row,
            _adam_step(adam, first + row, slope, coefficient_factor * size),
        )
        store(adam.profile_slopes, row, splat(0.0))
    scalars.slope += _MOMENTUM * (on_scale - scalars.slope)
    scalars.square += _MEMORY * (on_scale * on_scale - scalars.square)
    scalars.scale *= math.exp(-size * scalars.slope / (math.sqrt(scalars.square) + 1e-9))
    for count in range(len(profiles)):
        for block in range(blocks):
            sums = splat(0.0)
            for profile in range(profiles.shape[1]):
                found = load(adam.parameters, first + profile * blocks + block)
                sums = sums + splat(profiles[count, profile]) * found
            store(basis.coefficients, count * blocks + block, splat(scalars.scale) * sums)
            store(adam.coefficient_slopes, count * blocks + block, splat(0.0))


@lean_kernel
def learn(model: Model, basis: Basis, chains: Chains, adam: AdamState, config: FitConfig) -> None:
    """Take `config.steps` steps. The first of all has size zero, and only fills in `basis`."""
    for _ in range(config.steps):
        _accumulate_gradient(model, basis, chains, adam, config)
        size = config.step_size * min((adam.scalars[0].steps - 1) * _MEMORY, 1.0) ** 1.5
        _update_weights(basis, adam, size)
        _update_coefficients(basis, adam, size, config.coefficient_factor)
