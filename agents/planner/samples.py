"""Following a fitted rule, and noting one treatable node's features before each event."""

import math
import threading
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sis_gym.engine import Rule, Simulator, fitted
from sis_gym.engine.dynamics import advance, mean_decay
from sis_gym.engine.episodes import close_step, open_step, start_episode
from sis_gym.engine.memory import HIDDEN, NO_CAP, Lane, Lanes, World, lane_at
from sis_gym.engine.rules import DEEP, decide
from sis_gym.engine.streams import uniform
from sis_gym.engine.trees import pick_by_demand
from sis_gym.problem import Problem
from sis_gym.support.arrays import Floats
from sis_gym.support.compiled import inline, lean_kernel, variable

from .controls import PROBES, probe_table, read_probes

_FEATURES = fitted.AT_HIDDEN + HIDDEN
_EVENTS_PER_CALL = 65_536
_WORK_PER_ROW = 24  # beside one for each treatable node, in units of one such node's rate


class Samples(NamedTuple):
    """A row for each stay in a state, whose node is drawn in proportion to the intensities.

    A stay that ends with a treatment has a second row, for the node that got it.
    """

    node: NDArray[np.int64]
    features: Floats  # (rows, ·) as the rule computed them for that node
    others: NDArray[np.int8]  # (rows, N) the other nodes' statuses; no columns for a shallow rule
    capped: NDArray[np.bool_]  # whether max_rate held the node's rate down
    price: Floats  # Q·λ of the node
    gain: Floats
    demand: Floats  # Σλ
    probes: Floats  # (rows, PROBES) their values during the stay
    noise: Floats  # (rows, PROBES) their martingales at its end
    discount: Floats  # at the start of the stay
    exposure: Floats  # the integral of the discount over it; zero in a second row
    span: Floats  # its length; zero in a second row
    spent: Floats  # the episode's discounted cost before the stay
    treated: NDArray[np.bool_]  # whether this is a second row
    total: Floats  # the episode's cost in its last row, and NaN in the others

    def rows(self, chosen: slice) -> "Samples":
        return Samples._make(column[chosen] for column in self)


def _empty(rows: int, nodes: int) -> Samples:
    shapes = {"features": (rows, _FEATURES), "others": (rows, nodes)}
    shapes |= dict.fromkeys(("probes", "noise"), (rows, PROBES))
    kinds = {"node": np.int64, "others": np.int8, "capped": bool, "treated": bool}
    return Samples(*(np.empty(shapes.get(f, rows), kinds.get(f, float)) for f in Samples._fields))


@inline
def _note_node(world: World, rule: Rule, lane: Lane, node: int, out: Samples, row: int) -> None:
    """None of this depends on the node's own status, so it can be noted after its treatment."""
    weight = fitted.fitted_weight(world, rule.numbers, lane, node, rule.kind == DEEP)
    out.node[row], out.capped[row] = node, weight > world.settings[0].max_rate
    out.price[row] = 2 * world.nodes[node].half_q_treatment * out.gain[row] * lane.rates[node]
    for k in range(fitted.AT_LOCAL, _FEATURES):
        out.features[row, k] = lane.scratch[k]
    for other in range(out.others.shape[1]):
        out.others[row, other] = lane.status[other] * (other != node)


@inline
def _note_state(lane: Lane, probes: Floats, out: Samples, row: int) -> None:
    clock = lane.clock
    out.gain[row], out.demand[row] = clock.gain, clock.gain * lane.demand[2]
    out.discount[row], out.total[row] = clock.decay, math.nan
    out.span[row] = out.exposure[row] = 0.0
    out.spent[row] = clock.step_infection_cost + clock.step_treatment_cost
    for k in range(fitted.AT_LOCAL):
        out.features[row, k] = lane.scratch[k]
    for k in range(PROBES):
        out.probes[row, k] = probes[k]


@lean_kernel
def _follow(
    world: World,
    rule: Rule,
    lanes: Lanes,
    table: Floats,
    tracks: Floats,
    out: Samples,
    stride: int,
    work: int,
) -> tuple[int, int]:
    """Fill rows until they run out, or an episode ends with no `work` left. Returns both counts."""
    lane, row, eta = lane_at(lanes, 0), 0, world.settings[0].eta
    clock, probes, drifts, drifted = lane.clock, tracks[0], tracks[1], tracks[2]
    while row + 2 <= len(out.node) and (work > 0 or not clock.over):
        if clock.over:
            clock.episode += 1
            start_episode(world, lane, lane.status[:0])
            decide(world, rule, lane)
            open_step(world, lane)
            work -= 0 if rule.kind == DEEP else len(lane.status)  # a start visits every node
            read_probes(world, lane, table, probes, drifts)
            for k in range(PROBES):
                drifted[k] = probes[k]
        work -= _WORK_PER_ROW * stride + (clock.n_infected - clock.n_treated) * (rule.kind == DEEP)
        for second in range(2):
            _note_state(lane, probes, out, row + second)
            out.treated[row + second] = second
        target = uniform(clock) * lane.demand[2]
        node = pick_by_demand(lane.demand, world.settings[0].demand_base, target)
        _note_node(world, rule, lane, node, out, row)

        time, treatments = clock.time, clock.treatments
        advance(world, rule, lane, stride, variable(NO_CAP))
        span = out.span[row] = clock.time - time
        out.exposure[row] = out.discount[row] * span * mean_decay(eta * span)
        for k in range(PROBES):
            drifted[k] += out.exposure[row] * drifts[k]
        read_probes(world, lane, table, probes, drifts)
        for k in range(PROBES):
            out.noise[row, k] = out.noise[row + 1, k] = clock.decay * probes[k] - drifted[k]
        if stride == 1 and clock.treatments > treatments:
            row += 1
            _note_node(world, rule, lane, clock.changed, out, row)
        if clock.n_infected == 0 or clock.time >= clock.step_end:
            close_step(world, lane)
            out.total[row] = clock.infection_cost + clock.treatment_cost
        row += 1
    return row, work


def sample(
    problem: Problem,
    rule: Rule,
    key: int,
    first_episode: int,
    work: int,
    stride: int = 1,
    stop: threading.Event | None = None,
) -> Samples:
    """Whole episodes, until about `work` is done. A "stay" lasts for `stride` events.

    `others`, `probes` and `noise` take a pass over all nodes, so only a deep rule has them.
    """
    simulator = Simulator(problem, rule=rule)
    simulator.seed(0, key, first_episode)
    nodes = problem.n_nodes * (rule.kind == DEEP)
    table = probe_table(problem) if nodes else np.empty((0, 6, PROBES))
    state = (simulator.world, rule, simulator.lanes, table, np.zeros((3, PROBES)))
    parts: list[Samples] = []
    while not parts or work > 0 or not simulator.lanes.clock["over"][0]:
        if stop is not None and stop.is_set():
            raise InterruptedError
        out = _empty(2 + _EVENTS_PER_CALL // stride, nodes)
        rows, work = _follow(*state, out, stride, work)
        parts.append(out.rows(slice(rows)))
    return Samples(*map(np.concatenate, zip(*parts, strict=True))) if parts[1:] else parts[0]
