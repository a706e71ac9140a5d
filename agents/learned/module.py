"""The graph network as a torch module. Importing this needs the `rl` extra."""

from typing import Any

import numpy as np
import torch

from .graph_net import Graph, Status, Weights, forward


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


class GraphModule(torch.nn.Module):
    """Maps states (B, N) to one number a node, (B, N). Its parameters do not depend on N."""

    def __init__(self, graph: Graph, weights: Weights) -> None:
        super().__init__()
        self.graph = graph
        self.layers = torch.nn.ParameterDict(
            {name: torch.nn.Parameter(torch.tensor(array)) for name, array in weights.items()}
        )

    def forward(self, status: Status) -> torch.Tensor:
        layers = dict(self.layers)
        nodes, graph = (torch.from_numpy(x).to(layers["out"]) for x in self.graph.inputs(status))
        output: torch.Tensor = forward(layers, nodes, graph, self._average, torch.relu)
        return output.T

    def weights(self) -> Weights:
        """A copy of the parameters, as numpy's side of the network takes them."""
        return {name: np.array(layer.numpy(force=True)) for name, layer in self.layers.items()}

    def _average(self, values: torch.Tensor) -> Any:
        return _Average.apply(values, self.graph.averaging)  # type: ignore[no-untyped-call]
