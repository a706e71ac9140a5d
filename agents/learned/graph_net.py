"""A message-passing network whose weights are shared by all nodes, and so fit any graph.

`forward` is written once, in the operations that numpy and torch share: training differentiates
it, and a trained agent runs it without torch. Arrays are (N, B, width), nodes first, so that
passing the messages of a whole batch is one sparse product.

Saved agents depend on every line here. A change needs a new format version, beside these:

1. Two layers of width 16, which read the inputs "node" and "graph".
2. Any width and depth, and the inputs "capacity" and "settings" too if there are weights for them.
3. Other diseases, whose inputs grow with their states and controls, and an output for each control.

Only Stable-Baselines3's own files hold the input "belief".
"""

from collections.abc import Callable, Container, Mapping
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from sis_gym.problem import Problem
from sis_gym.support.arrays import Status

Weights = dict[str, NDArray[np.float32]]

_INPUTS = {"node": 9, "graph": 4, "capacity": 5, "settings": 8, "belief": 3}
# The "settings" input stays within these, the range that the shipped agent was trained on.
RATIO_RANGES = {
    "sqrt(q/Q)/(δ+ρ+η)": (0.14, 7.0),
    "β·⟨k²⟩/⟨k⟩/(δ+ρ+η)": (1.0, 10.0),
    "γ/β": (0.3, 1.0),
    "δ/(δ+ρ+η)": (0.07, 0.3),
    "η/(δ+ρ+η)": (0.04, 0.4),
}
_SMALLEST_SHARE = 0.02  # keeps a logarithm in the range that graphs of any size share
_SMALLEST_CHANCE = 1e-5
_LARGEST_EXPONENT = 12.0
_NODES_PER_PASS, _STATES_PER_PASS = 2048, 512  # so that the layers stay in the processor's cache


class Design(NamedTuple):
    """The size of a network, and what it reads besides the state and the graph."""

    width: int = 16
    depth: int = 2
    extras: tuple[str, ...] = ()
    inputs: Mapping[str, int] = _INPUTS
    outputs: int = 1

    @classmethod
    def of(cls, weights: Mapping[str, Any], problem: Problem) -> "Design":
        """The design that these weights have, if they are sound and for this problem's disease."""
        extras = tuple(name for name in ("capacity", "settings") if name in weights)
        depth = sum(name.startswith("own") for name in weights)
        own = cls.for_one(problem)
        width = np.size(weights.get("out", ())) // own.outputs
        return own._replace(width=width, depth=depth, extras=extras)

    @classmethod
    def for_one(cls, problem: Problem) -> "Design":
        """For training on one problem, whose settings never vary and so can teach nothing."""
        extras = () if problem.capacity is None else ("capacity",)
        if problem.is_paper_model:
            return cls(extras=extras)
        states, controls = len(problem.disease.states), len(problem.disease.controls)
        inputs = {**_INPUTS, "node": 2 * states + 2 + controls, "graph": states + 2}
        return cls(extras=extras, inputs=inputs, outputs=controls)

    def shapes(self) -> dict[str, tuple[int, int]]:
        """The name and shape of each weight."""
        width = self.width
        layers = {name: (self.inputs[name], width) for name in ("node", "graph", *self.extras)}
        for k in range(self.depth):
            layers |= {f"{part}{k}": (width, width) for part in ("own", "near", "all")}
            layers[f"bias{k}"] = (1, width)
        return {**layers, "out": (width, self.outputs), "out_bias": (1, self.outputs)}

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
    """One number for each output, node and state, (C·N, B), from the arrays of `Graph.inputs`.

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
    products, biases = hidden @ weights["out"], weights["out_bias"]
    if biases.shape[1] == 1:
        output = products[..., 0] + biases
    else:
        output = (products + biases).swapaxes(1, 2).swapaxes(0, 1).reshape(-1, hidden.shape[1])
    return output.clip(-_LARGEST_EXPONENT, _LARGEST_EXPONENT)


class Graph:
    """A problem as the network sees it: free of units, and of the number of nodes.

    Attributes:
        averaging: the sparse matrix that takes each node's weighted mean over its neighbours.
        reach: (N, 1) the infections that a node would cause, were it treated but as contagious.
        unit_rates: (C·N,) sqrt(mean q / Q_i), the rates that an output of zero stands for.
    """

    def __init__(self, problem: Problem) -> None:
        network = problem._lasting_network
        links, strengths = network.matrix, network.strengths
        if network.directed:  # a node needs to hear of those that it infects, and that infect it
            links, strengths = links + links.T, strengths + network.incoming.strengths
        inverse = 1 / np.where(strengths > 0, strengths, 1.0)
        self.averaging = sp.csr_array(sp.diags_array(inverse) @ links, dtype=np.float32)
        q, big_qs = problem.infection_costs, np.array(problem.control_costs, order="C")
        self.unit_rates = problem.natural_rate * np.sqrt(big_qs[0].mean() / big_qs.ravel())
        reach = _reach(problem)
        self.reach = reach.astype(np.float32)[:, None]
        relative = [np.log((1 + x / x.mean()) / 2) if x.any() else x for x in (q, *big_qs)]
        self._fixed = np.array([np.log1p(reach) - 1.5, *relative], np.float32)[..., None]
        self._problem = problem
        if problem.is_paper_model:
            self._settings = _settings(problem, reach.mean())

    def inputs(self, status: NDArray[Any], names: Container[str]) -> dict[str, NDArray[np.float32]]:
        """The named features in the states (B, N): (N, B, ·) for a node's, and else (B, ·).

        With the input "belief", the states are (B, N, K) chances.
        """
        problem, by_node = self._problem, np.ascontiguousarray(status.T)
        rates, count, n = problem.disease.rates, len(problem.disease.states), status.shape[1]
        nodes = np.empty((2 * count + len(self._fixed), n, len(status)), np.float32)
        for k in range(count):
            nodes[k] = by_node[k] if "belief" in names else by_node == k
            nodes[count + k] = np.log(1 + self.reach * (self.averaging @ nodes[k]))
        nodes[2 * count :] = self._fixed
        shares = nodes[:count].mean(1)
        infected = shares[rates.infected].sum(0)
        rarity = np.log(infected + _SMALLEST_SHARE) + 1.5
        levels = [infected, shares[1]] if problem.is_paper_model else shares
        graph = [np.ones_like(infected), *(2 * level for level in levels), rarity]
        found = {"node": nodes.transpose(1, 2, 0), "graph": np.stack(graph, axis=1)}
        if "capacity" in names and problem.capacity is not None:
            counts, limited = nodes[:count].sum(1), problem.disease.code(problem.capacity_state)
            waiting = counts[(rates.moves == limited).any(axis=0)].sum(0)
            found["capacity"] = _load(problem.capacity, n, waiting, counts[limited])
        if "belief" in names:  # small chances matter, and so their logarithms are given
            unseen = nodes[:count][rates.unseen].sum(0)
            chances = np.broadcast_arrays(unseen, self.averaging @ unseen, unseen.mean(0))
            found["belief"] = np.log(np.stack(chances, axis=2) + _SMALLEST_CHANCE) / 2 + 2
        if "settings" in names:
            found["settings"] = np.tile(self._settings, (len(status), 1))
            found["settings"][:, -1] = 4 / (2 + n * infected)  # how near extinction is
        return found

    def rates(self, weights: Weights, status: Status) -> NDArray[np.float64]:
        """The intensities (B, C·N) that a policy's weights give in the states (B, N)."""
        return np.asarray(np.exp(self.outputs(weights, status)) * self.unit_rates)

    def outputs(self, weights: Weights, status: Status) -> NDArray[np.float32]:
        """The network's number for each output and node, (B, C·N), in the states (B, N)."""
        outputs = np.empty((len(status), weights["out"].shape[1] * status.shape[1]), np.float32)
        size = min(max(_NODES_PER_PASS // status.shape[1], 1), _STATES_PER_PASS)
        for start in range(0, len(status), size):
            inputs = self.inputs(status[start : start + size], weights)
            outputs[start : start + size] = forward(weights, inputs, self.averaging.dot, _rectify).T
        return outputs


def _reach(problem: Problem) -> NDArray[np.float64]:
    """With rates by node, it is by each node's own, and by the susceptibility of its neighbours."""
    disease, network, n = problem.disease, problem._lasting_network, problem.n_nodes
    fastest, leaving = np.zeros(n), np.zeros((len(disease.states), n))
    for at, rate in disease._rate_entries.items():
        if len(at) == 3:
            fastest = np.maximum(fastest, rate)
        else:
            leaving[at[0]] += rate
    paces = leaving[disease.rates.infected].max(axis=0, initial=0) + problem.discount_rate
    exposed = network.matrix @ np.full(n, problem.susceptibility)
    return np.asarray(fastest * exposed / np.where(paces > 0, paces, 1 / problem.horizon))


def pace(problem: Problem) -> float:
    """δ + ρ + η: how fast a treated infection stops counting. It is the network's unit of time.

    For any disease, δ + ρ is the rate at which the briefest infected state is left.
    """
    rates = problem.disease.rates
    total = float(rates.transitions[rates.infected].sum(1).max(initial=0)) + problem.discount_rate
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
