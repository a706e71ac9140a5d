"""Many copies of the epidemic under Φ's own greedy rates, and the residual in their states.

Discounting is taken as an end at rate η, so a chain needs no clock.
"""

import enum
from typing import NamedTuple

import numpy as np

from ...engine import HEALTHY, TREATED, UNTREATED, Purpose, stream_key
from ...engine.rng import below, next_word, uniform
from ...support.arrays import Floats, Records, Status
from ...support.compiled import inline, inner
from .model import Model, best_rate, move, natural_rate
from .simd import Rows, zero_rows
from .terms import (
    EXPONENTIALS,
    EXPONENTS,
    FLOWS,
    NO_EVENT,
    TREATMENT,
    WORK_PARTS,
    ByEvent,
    Terms,
    add_exponents,
    add_flow,
    clear,
    exponentiate,
    natural_drift,
    share_out,
    treatment_jump,
)

_STREAM = np.dtype([(name, np.uint64) for name in ("a", "b", "c", "counter")])


class Use(enum.IntEnum):
    LEARNING = 1
    CHOOSING = 2
    SCORING = 3
    TRYING_A_BOUND = 4
    BOUNDING = 5


class Chains(NamedTuple):
    status: Status  # (chains, N)
    pressure: Floats  # (chains, N) the rate at which each node would be infected
    rates: Floats  # (2N,) of the chain in hand: infections and recoveries, then treatments
    work: Rows
    stream: Records  # (1,)


class Outlook(NamedTuple):
    residual: float
    speed: float  # the total rate, with η
    totals: ByEvent  # the total rate of each kind of event
    infected: int
    treated: int


def blank_chains(terms: Terms, count: int, use: Use, number: int) -> Chains:
    """Chains with nobody infected. Their stream is this use's and number's alone."""
    n, stream = len(terms.first) - 1, np.zeros(1, _STREAM)
    generator = np.random.SFC64([stream_key(0, Purpose.FITTING), use, number])
    stream[0] = tuple(generator.state["state"]["state"])
    status, pressure = np.zeros((count, n), np.int8), np.zeros((count, n))
    return Chains(status, pressure, np.zeros(2 * n), zero_rows(WORK_PARTS * terms.n_blocks), stream)


@inner
def look(model: Model, terms: Terms, chains: Chains, chain: int, kappa: float) -> Outlook:
    """Fill in the rates and the work rows for a chain's state."""
    status, rates, work = chains.status[chain], chains.rates, chains.work
    n, infected, treated, cost, infections, treatments = len(status), 0, 0, 0.0, 0.0, 0.0
    clear(terms, work, EXPONENTS, EXPONENTIALS)
    clear(terms, work, FLOWS, WORK_PARTS)
    for node in range(n):
        own = status[node]
        rate = rates[node] = natural_rate(model, own, chains.pressure[chain, node])
        add_exponents(terms, work, node, own, 1.0)
        if rate > 0:
            add_flow(terms, work, node, own, rate)
        infected, treated = infected + (own != HEALTHY), treated + (own == TREATED)
        infections += rate * (own == HEALTHY)
        cost += model.q[node] * (own != HEALTHY)
    exponentiate(terms, work)
    value = share_out(terms, work, infected, treated, NO_EVENT)
    shift = share_out(terms, work, infected, treated, TREATMENT)
    for node in range(n):
        rate = 0.0
        if status[node] == UNTREATED and treated < model.capacity:
            saving = -shift - treatment_jump(terms, work, node)
            rate, price = best_rate(saving, model.big_q[node], model.max_rate, kappa)
            add_flow(terms, work, node, TREATMENT, rate)
            cost += price - rate * saving
            treatments += rate
        rates[n + node] = rate
    recoveries, cures = (infected - treated) * model.delta, treated * (model.delta + model.rho)
    totals = (infections, recoveries, cures, treatments)
    residual = cost + natural_drift(terms, work, infected, treated, totals) - model.eta * value
    speed = infections + recoveries + cures + treatments + model.eta
    return Outlook(residual, speed, totals, infected, treated)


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
            return to != HEALTHY or anyone(status)
    return False


@inline
def leap(model: Model, chains: Chains, chain: int, span: float, places: int) -> bool:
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
            move(model, status, chains.pressure[chain], node, to)
    return uniform(stream) >= model.eta * span and anyone(status)


@inline
def anyone(status: Status) -> bool:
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
