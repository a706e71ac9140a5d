"""A message-passing network whose weights are shared by all nodes, and so fit any graph.

`forward` is written once, in the operations that numpy and torch share: training differentiates
it, and a trained agent runs it without torch. Arrays are (N, B, width), nodes first, so that
passing the messages of a whole batch is one sparse product.

Saved agents depend on every line here. A change needs a new format version, beside this one.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from sis_gym.engine import HEALTHY, TREATED, UNTREATED
from sis_gym.problem import Problem

Status = NDArray[np.int8]
Weights = dict[str, NDArray[np.float32]]

_WIDTH, _LAYERS = 16, 2
_NODE_INPUTS, _GRAPH_INPUTS = 9, 4
_SMALLEST_SHARE = 0.02  # keeps a logarithm in the range that graphs of any size share
_LARGEST_EXPONENT = 12.0
_NODES_PER_PASS, _STATES_PER_PASS = 2048, 512  # so that the layers stay in the processor's cache


def shapes() -> dict[str, tuple[int, int]]:
    """The name and shape of each weight."""
    layers = {"node": (_NODE_INPUTS, _WIDTH), "graph": (_GRAPH_INPUTS, _WIDTH)}
    for k in range(_LAYERS):
        layers |= {f"{part}{k}": (_WIDTH, _WIDTH) for part in ("own", "near", "all")}
        layers[f"bias{k}"] = (1, _WIDTH)
    return {**layers, "out": (_WIDTH, 1), "out_bias": (1, 1)}


def initial_weights(rng: np.random.Generator) -> Weights:
    """Random weights whose output is zero everywhere."""
    return {
        name: np.zeros(shape, np.float32)
        if "bias" in name or name == "out"
        else rng.normal(0, (2 * shape[0]) ** -0.5, shape).astype(np.float32)
        for name, shape in shapes().items()
    }


def forward(
    weights: Mapping[str, Any],
    nodes: Any,
    graph: Any,
    average: Callable[[Any], Any],
    rectify: Callable[[Any], Any],
) -> Any:
    """One number for each node and state, (N, B), from the arrays of `Graph.inputs`.

    `average` takes each node's mean over its neighbours. `rectify` is a ReLU, perhaps in place.
    """
    # Stacks of small products, unlike one tall one, never wake the threads of numpy's BLAS, which
    # can be twenty times slower on a busy machine.
    hidden = rectify(nodes @ weights["node"] + graph @ weights["graph"])
    for k in range(_LAYERS):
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
        unit_rates: (N,) sqrt(mean q / Q_i), the rates that an output of zero stands for.
    """

    def __init__(self, problem: Problem) -> None:
        network = problem.network
        inverse = 1 / np.where(network.strengths > 0, network.strengths, 1.0)
        self.averaging = sp.csr_array(sp.diags_array(inverse) @ network.matrix, dtype=np.float32)
        q, big_q = problem.infection_costs, problem.treatment_costs
        self.unit_rates = problem.natural_rate * np.sqrt(big_q.mean() / big_q)
        # The infections that a node would cause, were it treated but as contagious as before.
        reach = problem.infection_rate * network.strengths / pace(problem)
        self._reach = reach.astype(np.float32)[:, None]
        relative = [np.log((1 + x / x.mean()) / 2) if x.any() else x for x in (q, big_q)]
        self._fixed = np.array([np.log1p(reach) - 1.5, *relative], np.float32)[..., None]

    def inputs(self, status: Status) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
        """The features of each node, (N, B, ·), and of the graph, (B, ·), in the states (B, N)."""
        by_node = np.ascontiguousarray(status.T)
        nodes = np.empty((_NODE_INPUTS, *by_node.shape), np.float32)
        for k, kind in enumerate((HEALTHY, UNTREATED, TREATED)):
            nodes[k] = by_node == kind
            nodes[3 + k] = np.log(1 + self._reach * (self.averaging @ nodes[k]))
        nodes[6:] = self._fixed
        untreated, treated = nodes[1:3].mean(1)
        infected = untreated + treated
        rarity = np.log(infected + _SMALLEST_SHARE) + 1.5
        graph = [np.ones_like(infected), 2 * infected, 2 * untreated, rarity]
        return nodes.transpose(1, 2, 0), np.stack(graph, axis=1)

    def rates(self, weights: Weights, status: Status) -> NDArray[np.float64]:
        """The intensities (B, N) that a policy's weights give in the states (B, N)."""
        return np.asarray(np.exp(self.outputs(weights, status)) * self.unit_rates)

    def outputs(self, weights: Weights, status: Status) -> NDArray[np.float32]:
        """The network's number for each node, (B, N), in the states (B, N)."""
        outputs = np.empty(status.shape, np.float32)
        size = min(max(_NODES_PER_PASS // status.shape[1], 1), _STATES_PER_PASS)
        for start in range(0, len(status), size):
            inputs = self.inputs(status[start : start + size])
            outputs[start : start + size] = forward(
                weights, *inputs, self.averaging.dot, _rectify
            ).T
        return outputs


def pace(problem: Problem) -> float:
    """δ + ρ + η: how fast a treated infection stops counting. It is the network's unit of time."""
    total = problem.recovery_rate + problem.recovery_boost + problem.discount_rate
    return total or 1 / problem.horizon


def _rectify(values: NDArray[np.float32]) -> NDArray[np.float32]:
    return np.maximum(values, 0, out=values)
