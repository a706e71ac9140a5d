"""A second simulator of the epidemic, apart from the engine's, for fitting and bounding Φ.

It runs many Markov chains under the rates that are greedy for Φ, and computes the residual R of the
HJB equation in each state. It has the same model as `engine/sis`, written a second time, so **a
change to the model must be made here too**, and in `model.py`. Fitting cannot use the engine:

- It needs the rate of every possible event in every state, since R and its gradient are sums over
  them. The engine is fast because it never lists those.
- Φ, and with it the policy, changes after each event of a batch of chains.
- The lower bound's particle filter copies and drops chains all the time. Here a chain is two short
  arrays.
- It has no time. Discounting is taken as an end at rate η, and a stay in a state as its mean
  length, which leaves less variance.
- On a large graph it takes approximate steps (`tau_leap`), which the engine never does.

`evaluate` never plays an episode here. A bracket's two bounds do come from these chains.
"""

import enum
from typing import NamedTuple

import numpy as np

from ...engine import HEALTHY, TREATED, UNTREATED, Purpose, stream_key
from ...engine.rng import below, next_word, uniform
from ...support.arrays import Floats, Records, Status
from ...support.compiled import inline, inner
from .basis import (
    EXPONENTIALS,
    EXPONENTS,
    FLOWS,
    NO_EVENT,
    TREATMENT,
    WORK_PARTS,
    Basis,
    ByEvent,
    add_exponents,
    add_flow,
    clear,
    exponentiate,
    fill_shares,
    natural_drift,
    treatment_jump,
)
from .model import Model, best_rate, move, natural_rate
from .simd import Rows, zero_rows

_STREAM = np.dtype([(name, np.uint64) for name in ("a", "b", "c", "counter")])


class StreamUse(enum.IntEnum):
    """What chains are for. Each use has random streams of its own."""

    LEARNING = 1
    CHOOSING = 2
    SCORING = 3
    TRYING_A_BOUND = 4
    BOUNDING = 5


class Chains(NamedTuple):
    status: Status  # (chains, N) HEALTHY, UNTREATED or TREATED
    force: Floats  # (chains, N) the force of infection on each node
    rates: Floats  # (2N,) of the current chain: infections and recoveries, then treatments
    work: Rows  # its work rows; see `basis`
    stream: Records  # (1,) the random generator's state


class StateSummary(NamedTuple):
    residual: float  # R, by which Φ misses the HJB equation
    total_rate: float  # of all events, plus η
    totals: ByEvent  # the total rate of each kind of event
    infected: int  # nodes, the treated among them
    treated: int  # nodes


def blank_chains(basis: Basis, count: int, use: StreamUse, number: int) -> Chains:
    """Chains with nobody infected. Their stream is this use's and number's alone."""
    n, stream = len(basis.first) - 1, np.zeros(1, _STREAM)
    generator = np.random.SFC64([stream_key(0, Purpose.FITTING), use, number])
    stream[0] = tuple(generator.state["state"]["state"])
    status, force = np.zeros((count, n), np.int8), np.zeros((count, n))
    return Chains(status, force, np.zeros(2 * n), zero_rows(WORK_PARTS * basis.n_blocks), stream)


@inner
def summarize(model: Model, basis: Basis, chains: Chains, chain: int, kappa: float) -> StateSummary:
    """Fill in the rates and the work rows for a chain's state, and find its residual."""
    status, rates, work = chains.status[chain], chains.rates, chains.work
    n, infected, treated, cost, infections, treatments = len(status), 0, 0, 0.0, 0.0, 0.0
    clear(basis, work, EXPONENTS, EXPONENTIALS)
    clear(basis, work, FLOWS, WORK_PARTS)
    for node in range(n):
        own = status[node]
        rate = rates[node] = natural_rate(model, own, chains.force[chain, node])
        add_exponents(basis, work, node, own, 1.0)
        if rate > 0:
            add_flow(basis, work, node, own, rate)
        infected, treated = infected + (own != HEALTHY), treated + (own == TREATED)
        infections += rate * (own == HEALTHY)
        cost += model.q[node] * (own != HEALTHY)
    exponentiate(basis, work)
    value = fill_shares(basis, work, infected, treated, NO_EVENT)
    shift = fill_shares(basis, work, infected, treated, TREATMENT)
    for node in range(n):
        rate = 0.0
        if status[node] == UNTREATED and treated < model.capacity:
            saving = -shift - treatment_jump(basis, work, node)
            rate, price = best_rate(saving, model.big_q[node], model.max_rate, kappa)
            add_flow(basis, work, node, TREATMENT, rate)
            cost += price - rate * saving
            treatments += rate
        rates[n + node] = rate
    recoveries, cures = (infected - treated) * model.delta, treated * (model.delta + model.rho)
    totals = (infections, recoveries, cures, treatments)
    residual = cost + natural_drift(basis, work, infected, treated, totals) - model.eta * value
    total_rate = infections + recoveries + cures + treatments + model.eta
    return StateSummary(residual, total_rate, totals, infected, treated)


@inner
def step(model: Model, chains: Chains, chain: int, total_rate: float) -> bool:
    """Draw one event by `chains.rates`. What `total_rate` has beyond their sum ends the chain.

    Returns whether the chain goes on.
    """
    status, n = chains.status[chain], chains.status.shape[1]
    target = uniform(chains.stream[0]) * total_rate
    for event in range(2 * n):
        target -= chains.rates[event]
        if target < 0:
            node = event % n
            to = TREATED if event >= n else UNTREATED * (status[node] == HEALTHY)
            move(model, status, chains.force[chain], node, to)
            return to != HEALTHY or any_infected(status)
    return False


@inline
def tau_leap(model: Model, chains: Chains, chain: int, span: float, places: int) -> bool:
    """As `step`, but for all nodes at once over a span of time, and so only roughly right.

    At most `places` treatments start.
    """
    status, n, stream = chains.status[chain], chains.status.shape[1], chains.stream[0]
    for node in range(n):
        natural, both = chains.rates[node], chains.rates[node] + chains.rates[n + node]
        target = uniform(stream) * (1 / span + both / 2)
        if target < (both if places > 0 else natural):
            places -= target >= natural
            to = TREATED if target >= natural else UNTREATED * (status[node] == HEALTHY)
            move(model, status, chains.force[chain], node, to)
    return uniform(stream) >= model.eta * span and any_infected(status)


@inline
def any_infected(status: Status) -> bool:
    found = 0
    for node in range(len(status)):
        found |= status[node]
    return found != 0


@inner
def restart(model: Model, chains: Chains, chain: int, count: int) -> None:
    """Infect `count` nodes at random; or, if it is zero, start as the problem does."""
    status, force = chains.status[chain], chains.force[chain]
    status.fill(HEALTHY)
    force.fill(0.0)
    listed = count == 0 and len(model.start) > 0
    count, n = count or model.initial_count, len(status)
    for k in range(count):
        last = n - count + k  # Floyd's sampling
        node = model.start[k] if listed else below(next_word(chains.stream[0]), last + 1)
        move(model, status, force, node if status[node] == HEALTHY else last, UNTREATED)
