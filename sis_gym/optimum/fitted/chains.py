"""Many copies of the epidemic under Φ's own greedy rates, and the residual in their states.

Discounting is taken as an end at rate η, so a chain needs no clock.
"""

from typing import NamedTuple

import numpy as np

from ...engine import HEALTHY, TREATED, UNTREATED
from ...engine.streams import below, next_word, uniform
from ...support.arrays import Floats, Records, Status
from ...support.compiled import inline, inner
from .model import Model, best_rate, move, natural_rate
from .simd import Rows, zero_rows
from .terms import (
    TREATMENT,
    WORK_PARTS,
    Terms,
    add_exponents,
    add_flow,
    clear,
    flow_drift,
    treatment_jump,
    weigh,
)

_STREAM = np.dtype([(name, np.uint64) for name in ("a", "b", "c", "counter")])


class Chains(NamedTuple):
    status: Status  # (chains, N)
    pressure: Floats  # (chains, N) the rate at which each node would be infected
    rates: Floats  # (2N,) of the chain in hand: infections and recoveries, then treatments
    work: Rows
    stream: Records  # (1,)


class Outlook(NamedTuple):
    value: float
    residual: float
    speed: float  # the total rate, with η
    treated: int
    treatments: float  # their total rate


def blank_chains(terms: Terms, count: int, key: int, *numbers: int) -> Chains:
    """Chains with nobody infected, that draw from the key's stream of these numbers."""
    n, stream = len(terms.first) - 1, np.zeros(1, _STREAM)
    stream[0] = tuple(np.random.SFC64([key, *numbers]).state["state"]["state"])
    status, pressure = np.zeros((count, n), np.int8), np.zeros((count, n))
    return Chains(status, pressure, np.zeros(2 * n), zero_rows(WORK_PARTS * terms.n_blocks), stream)


@inner
def look(model: Model, terms: Terms, chains: Chains, chain: int, kappa: float) -> Outlook:
    """Fill in the rates and the work rows for a chain's state."""
    status, rates, work = chains.status[chain], chains.rates, chains.work
    n, treated, cost, natural, treatments = len(status), 0, 0.0, 0.0, 0.0
    clear(terms, work)
    for node in range(n):
        add_exponents(terms, work, node, status[node], 1.0)
        treated += status[node] == TREATED
    value, fall, rise = weigh(terms, work, treated)
    for node in range(n):
        rate = rates[node] = natural_rate(model, status[node], chains.pressure[chain, node])
        natural += rate
        cost += model.q[node] * (status[node] != HEALTHY)
        if rate > 0:
            add_flow(terms, work, node, status[node], rate)
        rate = 0.0
        if status[node] == UNTREATED and treated < model.capacity:
            saving = -rise - treatment_jump(terms, work, node)
            rate, price = best_rate(saving, model.big_q[node], model.max_rate, kappa)
            add_flow(terms, work, node, TREATMENT, rate)
            cost += price
            treatments += rate
        rates[n + node] = rate
    cures = treated * (model.delta + model.rho)
    drift = flow_drift(terms, work) + cures * fall + treatments * rise
    residual = cost + drift - model.eta * value
    return Outlook(value, residual, natural + treatments + model.eta, treated, treatments)


@inner
def step(model: Model, chains: Chains, chain: int, speed: float) -> bool:
    """Draw one event by `chains.rates`. What `speed` has beyond their sum ends the chain.

    Returns whether the chain goes on.
    """
    status, n = chains.status[chain], chains.status.shape[1]
    target = uniform(chains.stream[0]) * speed
    for event in range(2 * n):
        target -= chains.rates[event]
        if target < 0:
            node = event % n
            to = TREATED if event >= n else UNTREATED * (status[node] == HEALTHY)
            move(model, status, chains.pressure[chain], node, to)
            return to != HEALTHY or _anyone(status)
    return False


@inline
def _anyone(status: Status) -> bool:
    found = 0
    for node in range(len(status)):
        found |= status[node]
    return found != 0


@inner
def restart(model: Model, chains: Chains, chain: int, count: int) -> None:
    """Infect `count` nodes at random; or, if it is zero, start as the problem does."""
    status, pressure = chains.status[chain], chains.pressure[chain]
    status.fill(HEALTHY)
    pressure.fill(0.0)
    listed = count == 0 and len(model.start) > 0
    count, n = count or model.initial_count, len(status)
    for k in range(count):
        last = n - count + k  # Floyd's sampling
        node = model.start[k] if listed else below(next_word(chains.stream[0]), last + 1)
        move(model, status, pressure, node if status[node] == HEALTHY else last, UNTREATED)
