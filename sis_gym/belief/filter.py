"""Each node's chance of each state, from what has been seen. It takes time linear in the edges.

It is a mean-field filter, in which the nodes are independent, with three corrections for that:

- Cases come in clusters. When a node turns out to be a case against the odds, its neighbours are
  more likely to be its source or its offspring.
- Close contacts, such as housemates, would pass a small chance back and forth, and let it grow. So
  transmission from unseen cases is damped, the more the stronger the edge.
- The epidemic may be over. Independent nodes never learn that, since any small chance grows again.
  So the belief is a mixture: with weight α the nodes are independent, and otherwise none of them is
  an unseen case. After each step, α is chosen to keep both each node's chances and that of no case.
"""

import math

from ..engine.links import follow_contacts, links_in
from ..support.arrays import Floats, Status
from ..support.compiled import inline, inner
from .layout import (
    ALPHA,
    BEGUN,
    CAPACITY,
    LIMITED,
    LONGEST,
    TESTS_REPORTED,
    TIME,
    Memory,
    Model,
    memory_in,
    model_in,
    unseen_chance,
)

_MOST_STEPS = 200  # between two decisions
_FLOOR = 1e-12  # so that what the model rules out does not break the filter when it happens
_STILL_UNSEEN = 0.4  # about the chance that a new case's source or offspring has not been found
_SPENT, _COMMON = 32.0, 4  # tuned on the US graph and on households


@inline
def _rate_moves(model: Model, own: Memory, node: int, half: float, barred: int, acts: bool) -> None:
    """Write the chance of each of the node's own moves in half a step."""
    k, work = model.k, own.work
    totals, chances, own.leaving[node] = work[:k], work[2 * k :], 0.0
    totals[:], count = 0.0, len(model.moves) // 3
    for row in range(count):
        before, after = model.moves[3 * row], model.moves[3 * row + 1]
        rate, control = model.move_rates[node * count + row], model.moves[3 * row + 2]
        if control >= 0:
            rate *= own.rates[int(control) * model.n + node] * (acts and after != barred)
        chances[row] = rate
        totals[int(before)] += rate
    for state in range(k):
        own.leaving[node] = max(own.leaving[node], totals[state] * model.unseen[state])
        totals[state] = -math.expm1(-totals[state] * half) / totals[state] if totals[state] else 0.0
    for row in range(count):
        chances[row] *= totals[int(model.moves[3 * row])]


@inline
def _move(model: Model, work: Floats, vector: Floats) -> None:
    k = model.k
    for state in range(k):
        work[state] = vector[state]
    for row in range(len(model.moves) // 3):
        before, after = int(model.moves[3 * row]), int(model.moves[3 * row + 1])
        flow = work[before] * work[2 * k + row]
        vector[before] -= flow
        vector[after] += flow


@inline
def _transmit(model: Model, work: Floats, near: Floats, span: float, vector: Floats) -> None:
    """`near` has the rate of each transmission to the node."""
    k, rows = model.k, model.transmissions
    for state in range(k):
        work[state] = 0.0
    for row in range(len(near)):
        work[int(rows[3 * row])] += near[row]
    for state in range(k):
        force = work[state]
        work[state] = -math.expm1(-force * span) / force * vector[state] if force > 0 else 0.0
    for row in range(len(near)):
        flow = work[int(rows[3 * row])] * near[row]
        vector[int(rows[3 * row])] -= flow
        vector[int(rows[3 * row + 1])] += flow


@inline
def _follow(
    model: Model, work: Floats, start: Floats, near: Floats, span: float, look: float, end: Floats
) -> tuple[float, float]:
    """One node's step. Returns the chance of its look, and of that look without an unseen case."""
    for state in range(model.k):
        end[state] = start[state]
    _move(model, work, end)
    _transmit(model, work, near, span, end)
    _move(model, work, end)
    total = quiet = 0.0
    for state in range(model.k):
        end[state] = (max(end[state], 0.0) + _FLOOR) * (model.looks[state] == look)
        total, quiet = total + end[state], quiet + end[state] * (1 - model.unseen[state])
    for state in range(model.k):
        end[state] /= total
    return total, quiet


@inline
def _still_apart(rate: float, leaving: float, chance: float) -> float:
    """The factor on the transmission from a neighbour who is an unseen case with this chance.

    The faster the edge transmits before either case ends, the likelier it has done so already.
    For a likely case, the node's own chances say that, and so the factor tends to 1.
    """
    has_passed = rate / (rate + 2 * leaving + _FLOOR)
    return 1 / (1 + _SPENT * has_passed * (1 - chance) ** _COMMON)


@inline
def _step(
    model: Model,
    own: Memory,
    seen: Status,
    last: bool,
    alpha: float,
    span: float,
    barred: int,
    acts: bool,
) -> float:
    """Update `chances` and `surprise`, and return the chance that there is no unseen case.

    Only the `last` step of several sees the new looks.
    """
    n, k, work = model.n, model.k, own.work
    for node in range(n):
        rest = 1 - unseen_chance(model, own.given, node)
        for state in range(k):
            share = (
                own.given[node * k + state] / rest
                if rest > _FLOOR
                else model.looks[state] == own.seen[node]
            )
            own.quiet[node * k + state] = share * (1 - model.unseen[state])
    # Logarithms of the chances of these looks, over that in the independent part.
    quiet = stays_quiet = dies_out = 0.0
    links, rows = links_in(model.links, own.links), len(model.transmissions) // 3
    spare, end = work[k : 2 * k], len(work) - rows
    near, quiet_near = work[end - rows : end], work[end:]
    for node in range(n):
        near[:], quiet_near[:], into = 0.0, 0.0, links.incoming + node
        _rate_moves(model, own, node, span / 2, barred, acts)
        for edge in range(int(links.indptr[into]), int(links.indptr[into + 1])):
            other = int(links.indices[edge])
            for row in range(rows if links.latest[edge] else 0):
                source = int(model.transmissions[3 * row + 2])
                rate = model.susceptibility[node] * model.spread[other * rows + row]
                chance, lasting = own.given[other * k + source], rate * links.recent[edge]
                if model.unseen[source]:
                    rate *= _still_apart(lasting, own.leaving[node], chance)
                near[row] += links.latest[edge] * rate * chance
                quiet_near[row] += links.latest[edge] * rate * own.quiet[other * k + source]
        look, at = seen[node] if last else own.seen[node], node * k
        likely, _ = _follow(model, work, own.given[at:], near, span, look, own.later[at:])
        _, cleared = _follow(model, work, own.given[at:], quiet_near, span, look, spare)
        both = _follow(model, work, own.quiet[at:], quiet_near, span, look, own.later[n * k + at :])
        quiet += math.log(both[0] / likely)
        stays_quiet += math.log(both[1] / likely)
        dies_out += math.log(cleared / likely)
    share = alpha / (alpha + (1 - alpha) * math.exp(min(quiet, 600.0)))
    for node in range(n):
        own.surprise[node] = 0.0
        for state in range(k):
            at = node * k + state
            chance = share * own.later[at] + (1 - share) * own.later[n * k + at]
            if last and seen[node] != own.seen[node]:
                own.surprise[node] += model.telling[state] * (chance - own.chances[at])
            own.chances[at] = chance
    return min(
        share * math.exp(min(dies_out, 0.0)) + (1 - share) * math.exp(stays_quiet - quiet), 1.0
    )


@inline
def _unseen_threat(model: Model, node: int) -> float:
    threat = 0.0
    for state in range(model.k):
        threat = max(threat, model.threat[node * model.k + state] * model.unseen[state])
    return threat


@inline
def _suspect_neighbors(model: Model, own: Memory, node: int) -> float:
    """For a node that is a case against the odds. Returns the chance that this adds no case."""
    k, none, sources, links = model.k, 1.0, _FLOOR, links_in(model.links, own.links)
    first, last = int(links.indptr[node]), int(links.indptr[node + 1])
    into, end = (
        int(links.indptr[links.incoming + node]),
        int(links.indptr[links.incoming + node + 1]),
    )
    for edge in range(into, end):
        for at in range(int(links.indices[edge]) * k, int(links.indices[edge] + 1) * k):
            sources += links.recent[edge] * model.threat[at] * own.given[at]
    # The edges from the node, and then those to it, unless they are the same.
    for place in range(first, last + (end - into) * (links.incoming > 0)):
        edge = place if place < last else into + place - last
        other, weight = int(links.indices[edge]), links.recent[edge]
        force = weight * _unseen_threat(model, node) * model.susceptibility[other] * (place < last)
        before = max(unseen_chance(model, own.chances, other), 1e-300)
        offspring = force / (force + own.leaving[node] + own.leaving[other] + _FLOOR)
        back = weight * _unseen_threat(model, other) * (into <= edge < end)
        source = back * unseen_chance(model, own.given, other) / sources
        added = min(own.surprise[node] * _STILL_UNSEEN * (offspring + source), 1.0)
        gained = added * own.chances[other * k] * (before > 1e-300)  # from the susceptible state
        own.chances[other * k] -= gained
        for state in range(k):
            own.chances[other * k + state] *= 1 + model.unseen[state] * gained / before
        none *= 1 - gained
    return none


@inline
def _split(model: Model, own: Memory, none: float) -> float:
    """Find α and `given`, for these `chances` and this chance of no unseen case."""
    k, low, high, unseen = model.k, _FLOOR, 1.0, own.leaving
    for node in range(model.n):
        unseen[node] = unseen_chance(model, own.chances, node)
        low = max(low, unseen[node])
    low = min(low, 1.0)
    for _ in range(8):
        alpha, product = math.sqrt(low * high), 1.0
        for node in range(model.n):
            product *= 1 - unseen[node] / alpha
        low, high = (alpha, high) if alpha * (1 - product) < 1 - none else (low, alpha)
    for node in range(model.n):
        rest = (1 - unseen[node] / high) / max(1 - unseen[node], _FLOOR)
        for state in range(k):
            factor = 1 / high if model.unseen[state] else max(rest, 0.0)
            own.given[node * k + state] = own.chances[node * k + state] * factor
    return high


@inner
def suspect_neighbors(node: int, surprise: float, parameters: Floats, memory: Floats) -> None:
    """For a case that a reported test has found, which `update` will not see as new."""
    model, own, none = model_in(parameters), memory_in(parameters, memory), 1.0
    for other in range(model.n):
        _rate_moves(model, own, other, 0.0, -1, False)
        none *= 1 - unseen_chance(model, own.given, other)
    own.surprise[node], none = surprise, 1 - memory[ALPHA] * (1 - none)
    memory[ALPHA] = _split(model, own, none * _suspect_neighbors(model, own, node))


@inner
def update(seen: Status, time: float, parameters: Floats, memory: Floats) -> None:
    """Take in the looks at this time. A memory of zeros begins an episode."""
    model, own = model_in(parameters), memory_in(parameters, memory)
    if not memory[BEGUN]:
        for node in range(model.n):
            total = 0.0
            for state in range(model.k):
                at, fits = node * model.k + state, model.looks[state] == seen[node]
                own.chances[at] = fits * (model.prior[at] + _FLOOR)
                total += own.chances[at]
            for at in range(node * model.k, (node + 1) * model.k):
                own.given[at] = own.chances[at] = own.chances[at] / total
        memory[BEGUN] = memory[ALPHA] = 1.0
    else:
        limited, occupied = int(parameters[LIMITED]), 0
        for node in range(model.n if limited >= 0 else 0):
            occupied += own.chances[node * model.k + limited]
        barred = limited if occupied >= parameters[CAPACITY] - 0.5 else -1
        elapsed = time - memory[TIME]
        steps = int(min(elapsed / parameters[LONGEST], _MOST_STEPS - 1)) + 1
        for step in range(steps):
            last, acts = step == steps - 1, not memory[TESTS_REPORTED]
            follow_contacts(model.links, own.links, time - elapsed * (steps - 1 - step) / steps)
            none = _step(model, own, seen, last, memory[ALPHA], elapsed / steps, barred, acts)
            for node in range(model.n):
                if own.surprise[node] > 0:
                    none *= _suspect_neighbors(model, own, node)
            memory[ALPHA] = _split(model, own, none)
    memory[TIME] = time
    for node in range(model.n):
        own.seen[node] = seen[node]
