"""From the belief to the rates. The exponents were tuned once, on the US graph."""

import numpy as np

from ..engine import CompiledPolicy
from ..engine.links import links_in
from ..engine.table_policy import table_decider
from ..problem import Problem
from ..support.arrays import Floats, Status
from ..support.compiled import inline
from .filter import update
from .layout import ALPHA, Model, memory_in, memory_size, model_in, parameters_of, unseen_chance

# A test pays for finding a cluster too, so the rate grows only about as the root of the chance.
_POWER = 0.46
_THRIFT = 0.16  # in a large outbreak each case counts for less
_EXPOSURE = 0.01  # the chance that one infected neighbour adds while the rate is held


def belief_policy(problem: Problem, scales: Floats) -> CompiledPolicy:
    parameters = np.append(parameters_of(problem), scales)
    return CompiledPolicy(parameters, memory=memory_size(problem), decider=_decide)


@inline
def _chance_of_use(model: Model, chances: Floats, node: int, control: int, threat: float) -> float:
    """That the control removes a case; or, if it moves none, that it protects a node in danger."""
    cases, others, removes, count = 0.0, 0.0, 0.0, len(model.moves) // 3
    for row in range(count):
        if model.moves[3 * row + 2] == control:
            state = int(model.moves[3 * row])
            moved = chances[node * model.k + state] * model.move_rates[node * count + row]
            removes += model.infected[state]
            cases, others = cases + moved * model.infected[state], others + moved
    return cases + _EXPOSURE * threat if removes else others * min(threat, 1.0)


@table_decider
def _decide(seen: Status, time: float, parameters: Floats, memory: Floats, rates: Floats) -> None:
    update(seen, time, parameters, memory)
    model, own = model_in(parameters), memory_in(parameters, memory)
    n, infected, unseen = model.n, own.leaving, 0.0
    for node in range(n):
        unseen += unseen_chance(model, own.chances, node)
        infected[node] = 0.0
        for state in range(model.k):
            infected[node] += own.chances[node * model.k + state] * model.infected[state]
    factor = (unseen / n / memory[ALPHA] + 1e-3) ** -_THRIFT
    controls, links = len(rates) // n, links_in(model.links, own.links)
    for node in range(n):
        threat, exposed, into = 0.0, 0.0, links.incoming + node
        for edge in range(int(links.indptr[into]), int(links.indptr[into + 1])):
            threat += links.recent[edge] * infected[int(links.indices[edge])]
        for edge in range(int(links.indptr[node]), int(links.indptr[node + 1])):
            other = int(links.indices[edge])
            exposed += (
                links.recent[edge] * model.susceptibility[other] * (seen[other] == model.looks[0])
            )
        threat *= links.neighbors * model.susceptibility[node]
        exposed = 0.5 + links.neighbors * exposed
        for control in range(controls):
            use = _chance_of_use(model, own.chances, node, control, threat) * exposed / 4.5
            rate = parameters[len(parameters) - controls + control] * factor * use**_POWER
            own.rates[control * n + node] = rates[control * n + node] = min(rate, model.max_rate)
