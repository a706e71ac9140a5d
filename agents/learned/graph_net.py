"""A message-passing network whose weights are shared by all nodes, and so fit any graph.

`forward` is written once, in the operations that numpy and torch share: training differentiates
it, and a trained agent runs it without torch. Arrays are (N, B, width), nodes first, so that
passing the messages of a whole batch is one sparse product.

Saved agents depend on every line here. A change needs a new format version, beside these:

1. Two layers of width 16, which read the inputs "node" and "graph".
2. Any width and depth, and the inputs "capacity" and "settings" too if there are weights for them.
"""

from collections.abc import Callable, Container, Mapping
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from sis_gym.engine import HEALTHY, TREATED, UNTREATED
from sis_gym.problem import Problem
from sis_gym.support.arrays import Status

Weights = dict[str, NDArray[np.float32]]

_INPUTS = {"node": 9, "graph": 4, "capacity": 5, "settings": 8}
# The "settings" input stays within these, the range that the shipped agent was trained on.
RATIO_RANGES = {
    "sqrt(q/Q)/(δ+ρ+η)": (0.14, 7.0),
    "β·⟨k²⟩/⟨k⟩/(δ+ρ+η)": (1.0, 10.0),
    "γ/β": (0.3, 1.0),
    "δ/(δ+ρ+η)": (0.07, 0.3),
    "η/(δ+ρ+η)": (0.04, 0.4),
}
_SMALLEST_SHARE = 0.02  # keeps a logarithm in the range that graphs of any size share
_LARGEST_EXPONENT = 12.0
_NODES_PER_PASS, _STATES_PER_PASS = 2048, 512  # so that the layers stay in the processor's cache


class Design(NamedTuple):
    """The size of a network, and what it reads besides the state and the graph."""

    width: int = 16
    depth: int = 2
    extras: tuple[str, ...] = ()

    @classmethod
    def of(cls, weights: Mapping[str, Any]) -> "Design":
        """The design that these weights have, if they are sound."""
        extras = tuple(name for name in ("capacity", "settings") if name in weights)
        depth = sum(name.startswith("own") for name in weights)
        return cls(np.size(weights.get("out", ())), depth, extras)

    @classmethod
    def for_one(cls, problem: Problem) -> "Design":
        """For training on one problem, whose settings never vary and so can teach nothing."""
        return cls(extras=() if problem.capacity is None else ("capacity",))

    def shapes(self) -> dict[str, tuple[int, int]]:
        """The name and shape of each weight."""
        width = self.width
        layers = {name: (_INPUTS[name], width) for name in ("node", "graph", *self.extras)}
        for k in range(self.depth):
            layers |= {f"{part}{k}": (width, width) for part in ("own", "near", "all")}
            layers[f"bias{k}"] = (1, width)
        return {**layers, "out": (width, 1), "out_bias": (1, 1)}

    def initial_weights(self, rng: np.random.Generator) -> Weights:
        """Random weights whose output is zero everywhere."""
        return {
            name: np.zeros(shape, np.float32)
            if "bias" in name or name == "out"
            else rng.normal(0, (2 * shape[0]) ** -0.5, shape).astype(np.float32)
            for name, shape in self.shapes().items()
        }


def forward(
    weights: Mapping[str, Any],
    inputs: Mapping[str, Any],
    average: Callable[[Any], Any],
    rectify: Callable[[Any], Any],
) -> Any:
    """One number for each node and state, (N, B), from the arrays of `Graph.inputs`.

    `average` takes each node's mean over its neighbours. `rectify` is a ReLU, perhaps in place.
    """
    shared = sum(values @ weights[name] for name, values in inputs.items() if name != "node")
    # Stacks of small products, unlike one tall one, never wake the threads of numpy's BLAS, which
    # can be twenty times slower on a busy machine.
    hidden = rectify(inputs["node"] @ weights["node"] + shared)
    for k in range(sum(name.startswith("own") for name in weights)):
        near = average(hidden.reshape(len(hidden), -1)).reshape(hidden.shape)
        pooled = hidden.mean(0) @ weights[f"all{k}"] + weights[f"bias{k}"]
        update = hidden @ weights[f"own{k}"] + near @ weights[f"near{k}"] + pooled
        hidden = hidden + rectify(update)
    output = (hidden @ weights["out"])[..., 0] + weights["out_bias"]
    return output.clip(-_LARGEST_EXPONENT, _LARGEST_EXPONENT)


class Graph:
    """A problem as the network sees it: free of units, and of the number of nodes.

    Attributes:
        averaging: the sparse matrix that takes each node's weighted mean over its neighbours.
        reach: (N, 1) the infections that a node would cause, were it treated but as contagious.
        unit_rates: (N,) sqrt(mean q / Q_i), the rates that an output of zero stands for.
    """

    def __init__(self, problem: Problem) -> None:
        network = problem.network
        inverse = 1 / np.where(network.strengths > 0, network.strengths, 1.0)
        self.averaging = sp.csr_array(sp.diags_array(inverse) @ network.matrix, dtype=np.float32)
        q, big_q = problem.infection_costs, problem.treatment_costs
        self.unit_rates = problem.natural_rate * np.sqrt(big_q.mean() / big_q)
        reach = problem.infection_rate * network.strengths / pace(problem)
        self.reach = reach.astype(np.float32)[:, None]
        relative = [np.log((1 + x / x.mean()) / 2) if x.any() else x for x in (q, big_q)]
        self._fixed = np.array([np.log1p(reach) - 1.5, *relative], np.float32)[..., None]
        self._capacity = problem.capacity
        self._settings = _settings(problem, reach.mean())

    def inputs(self, status: Status, names: Container[str]) -> dict[str, NDArray[np.float32]]:
        """The named features in the states (B, N): (N, B, ·) for "node", and else (B, ·)."""
        by_node = np.ascontiguousarray(status.T)
        nodes = np.empty((_INPUTS["node"], *by_node.shape), np.float32)
        for k, kind in enumerate((HEALTHY, UNTREATED, TREATED)):
            nodes[k] = by_node == kind
            nodes[3 + k] = np.log(1 + self.reach * (self.averaging @ nodes[k]))
        nodes[6:] = self._fixed
        untreated, treated = nodes[1:3].mean(1)
        infected, n = untreated + treated, len(by_node)
        rarity = np.log(infected + _SMALLEST_SHARE) + 1.5
        graph = [np.ones_like(infected), 2 * infected, 2 * untreated, rarity]
        found = {"node": nodes.transpose(1, 2, 0), "graph": np.stack(graph, axis=1)}
        if "capacity" in names and self._capacity is not None:
            found["capacity"] = _load(self._capacity, n, *nodes[1:3].sum(1))
        if "settings" in names:
            found["settings"] = np.tile(self._settings, (len(status), 1))
            found["settings"][:, -1] = 4 / (2 + n * infected)  # how near extinction is
        return found

    def rates(self, weights: Weights, status: Status) -> NDArray[np.float64]:
        """The intensities (B, N) that a policy's weights give in the states (B, N)."""
        return np.asarray(np.exp(self.outputs(weights, status)) * self.unit_rates)

    def outputs(self, weights: Weights, status: Status) -> NDArray[np.float32]:
        """The network's number for each node, (B, N), in the states (B, N)."""
        outputs = np.empty(status.shape, np.float32)
        size = min(max(_NODES_PER_PASS // status.shape[1], 1), _STATES_PER_PASS)
        for start in range(0, len(status), size):
            inputs = self.inputs(status[start : start + size], weights)
            outputs[start : start + size] = forward(weights, inputs, self.averaging.dot, _rectify).T
        return outputs


def pace(problem: Problem) -> float:
    """δ + ρ + η: how fast a treated infection stops counting. It is the network's unit of time."""
    total = problem.recovery_rate + problem.recovery_boost + problem.discount_rate
    return total or 1 / problem.horizon


def usual_dt(problem: Problem) -> float:
    """What a dt of 0.05 is to the paper's rates."""
    return 0.35 / pace(problem)


def ratios(problem: Problem) -> dict[str, float]:
    """The numbers, free of units, that set a problem apart. `RATIO_RANGES` has the same keys."""
    unit, beta, strengths = pace(problem), problem.infection_rate, problem.network.strengths
    values = (
        problem.natural_rate / unit,
        beta * float(strengths @ strengths) / float(strengths.sum() or 1.0) / unit,
        problem.transmission_reduction / (beta or 1.0),
        problem.recovery_rate / unit,
        problem.discount_rate / unit,
    )
    return dict(zip(RATIO_RANGES, values, strict=True))


def _settings(problem: Problem, mean_reach: float) -> NDArray[np.float32]:
    """About zero at the paper's rates. The last place is left for a feature of the state."""
    held = (np.clip(value, *RATIO_RANGES[name]) for name, value in ratios(problem).items())
    cost, spread, reduction, recovery, discount = held
    features = [
        1.5 * np.log(cost / 1.3),
        2 * np.log(spread / 4),
        2 * np.log(np.clip(mean_reach, 0.5, 10.0) / 3),
        4 * (reduction - 0.8),
        np.log(7 * recovery),
        np.log(7 * discount),
        8 / np.sqrt(np.clip(problem.n_nodes, 6, 100)) - 1.5,
        0.0,
    ]
    return np.array(features, np.float32)


def _load(
    capacity: int, n: int, untreated: NDArray[np.float32], treated: NDArray[np.float32]
) -> NDArray[np.float32]:
    """How hard the nodes press on a capacity, (B, ·). It is all zero if every node has a place."""
    places, free = max(capacity, 1), np.maximum(capacity - treated, 0)
    scarcity = np.full_like(free, np.log(np.clip(n / places, 1, 20)))
    demand = np.log1p(np.minimum((untreated + treated) / places, 20))
    features = [scarcity, demand, np.minimum(treated / places, 1), 2 / (1 + free)]
    features.append(2 * untreated / (1 + untreated + free))
    return np.asarray(np.stack(features, axis=1) * (capacity < n), np.float32)


def _rectify(values: NDArray[np.float32]) -> NDArray[np.float32]:
    return np.maximum(values, 0, out=values)
