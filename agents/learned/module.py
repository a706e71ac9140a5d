"""The graph network as a torch module. Importing this needs the `rl` extra."""

from functools import partial
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray

from .graph_net import Graph, Weights, forward


class _Average(torch.autograd.Function):
    """A sparse product by scipy, which on a CPU is quicker than torch's own."""

    @staticmethod
    def forward(context: Any, values: torch.Tensor, matrix: Any) -> torch.Tensor:
        context.matrix = matrix
        return _product(matrix, values)

    @staticmethod
    def backward(context: Any, gradient: torch.Tensor) -> tuple[torch.Tensor, None]:
        return _product(context.matrix.T, gradient.contiguous()), None


def _product(matrix: Any, values: torch.Tensor) -> torch.Tensor:
    return torch.from_numpy(matrix @ values.numpy(force=True)).to(values.device)


def average(graph: Graph, values: torch.Tensor) -> Any:
    """Each node's mean over its neighbours."""
    return _Average.apply(values, graph.averaging)  # type: ignore[no-untyped-call]


class GraphModule(torch.nn.Module):
    """Maps a graph's states (B, N) to each output's numbers, (B, C·N). It fits any graph."""

    def __init__(self, weights: Weights) -> None:
        super().__init__()
        self.layers = torch.nn.ParameterDict(
            {name: torch.nn.Parameter(torch.tensor(array)) for name, array in weights.items()}
        )

    def forward(self, graph: Graph, status: NDArray[Any]) -> torch.Tensor:
        layers = dict(self.layers)
        arrays = graph.inputs(status, layers)
        inputs = {name: torch.from_numpy(x).to(layers["out"]) for name, x in arrays.items()}
        output: torch.Tensor = forward(layers, inputs, partial(average, graph), torch.relu_)
        return output.T

    def weights(self) -> Weights:
        """A copy of the parameters, as numpy's side of the network takes them."""
        return {name: np.array(layer.numpy(force=True)) for name, layer in self.layers.items()}
