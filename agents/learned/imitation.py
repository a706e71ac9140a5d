"""The command that makes the shipped agent. It needs the `rl` extra, and one core.

    python -m sis_agents.learned.imitation agents/learned/learned.npz

One network is fitted to the planner's rates on the problems in `demonstrations`. They are
kept in runs/lessons, so that an interrupted run goes on. Remove it when the planner changes.
"""

import argparse
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import torch

from sis_gym.engine import UNTREATED
from sis_gym.support.progress import progress_bar

from . import archive
from .demonstrations import Demonstration, demonstration
from .graph_net import Design, Weights
from .learner import fading
from .module import GraphModule

PROBLEMS = 96
_DESIGN = Design(width=32, depth=2, extras=("capacity", "settings"))
_PROBLEMS_A_STEP, _NODES_A_PROBLEM = 4, 800
_IDLE_WEIGHT = 0.1  # how much the rate of a node that is not treatable now counts
_LEARNING_RATES, _DECAY = (3e-3, 1e-2), 0.02  # of Adam and of Muon


def imitate(demonstrations: Sequence[Demonstration], steps: int, seed: int) -> Weights:
    """Weights that give the demonstrations' rates."""
    rng = np.random.default_rng(seed)
    network = GraphModule(_DESIGN.initial_weights(rng))
    square = [p for p in network.parameters() if p.shape == (_DESIGN.width, _DESIGN.width)]
    rest = [p for p in network.parameters() if p.shape != (_DESIGN.width, _DESIGN.width)]
    optimizers = (
        torch.optim.AdamW(rest, weight_decay=_DECAY),
        torch.optim.Muon(square, weight_decay=_DECAY),
    )
    with progress_bar("Imitating", steps, None) as advance:
        for step in range(steps):
            network.zero_grad()
            for chosen in rng.integers(len(demonstrations), size=_PROBLEMS_A_STEP):
                torch.autograd.backward(_loss(network, demonstrations[chosen], rng))
            for optimizer, rate in zip(optimizers, _LEARNING_RATES, strict=True):
                optimizer.param_groups[0]["lr"] = rate * fading(step, steps) ** 2
                optimizer.step()
            advance(1)
    return network.weights()


def _loss(network: GraphModule, shown: Demonstration, rng: np.random.Generator) -> torch.Tensor:
    rows = rng.integers(len(shown.states), size=_NODES_A_PROBLEM // shown.states.shape[1])
    states, wanted = shown.states[rows], torch.from_numpy(shown.rates[rows])
    counts = torch.from_numpy(np.where(states == UNTREATED, 1, _IDLE_WEIGHT).astype(np.float32))
    logs = network(shown.graph, states)
    # Poisson's loss has the least squares answer, and is convex in the log of the rate.
    losses: torch.Tensor = counts * (logs.exp() - wanted * logs)
    return losses.sum() / counts.sum()


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path, help="the agent's file")
    parser.add_argument("--problems", "--lessons", type=int, default=PROBLEMS)
    parser.add_argument("--steps", type=int, default=8000)
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args(arguments)
    if min(given.problems, given.steps, given.seed + 1) < 1:
        parser.error("--problems and --steps must be at least 1, and --seed at least 0")
    torch.set_num_threads(1)
    demonstrations = []
    with progress_bar("Fitting planners", given.problems, None) as advance:
        for number in range(given.problems):
            demonstrations.append(demonstration(number, Path("runs", "lessons")))
            advance(1)
    weights = imitate(demonstrations, given.steps, given.seed)
    training = {"learner": "imitation", "problems": given.problems, "steps": given.steps}
    record = archive.describe(None, {**training, "seed": given.seed})
    archive.write(given.out, archive.AGENT, record, weights)


if __name__ == "__main__":
    main()
