"""The command that makes the shipped agent. It needs the `rl` extra, and one core.

    python -m sis_agents.learned.imitation agents/learned/learned.npz

One network is fitted to the planner's rates on all the problems of `lessons`. Those are kept in
runs/lessons, so that an interrupted run goes on: remove that folder when the planner changes.
"""

import argparse
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import torch

from sis_gym.engine import UNTREATED
from sis_gym.support.progress import progress_bar

from . import archive
from .graph_net import Design, Weights
from .learner import fading
from .lessons import Lesson, lesson
from .module import GraphModule

LESSONS = 96
_DESIGN = Design(width=32, depth=2, extras=("capacity", "settings"))
_LESSONS_A_STEP, _NODES_A_LESSON = 4, 800
_IDLE_WEIGHT = 0.1  # how much the rate of a node that is not treatable now counts
_LEARNING_RATES, _DECAY = (3e-3, 1e-2), 0.02  # of Adam and of Muon


def imitate(lessons: Sequence[Lesson], steps: int, seed: int) -> Weights:
    """Weights that give the lessons' rates."""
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
            for chosen in rng.integers(len(lessons), size=_LESSONS_A_STEP):
                torch.autograd.backward(_loss(network, lessons[chosen], rng))
            for optimizer, rate in zip(optimizers, _LEARNING_RATES, strict=True):
                optimizer.param_groups[0]["lr"] = rate * fading(step, steps) ** 2
                optimizer.step()
            advance(1)
    return network.weights()


def _loss(network: GraphModule, taught: Lesson, rng: np.random.Generator) -> torch.Tensor:
    rows = rng.integers(len(taught.states), size=_NODES_A_LESSON // taught.states.shape[1])
    states, wanted = taught.states[rows], torch.from_numpy(taught.rates[rows])
    counts = torch.from_numpy(np.where(states == UNTREATED, 1, _IDLE_WEIGHT).astype(np.float32))
    logs = network(taught.graph, states)
    # Poisson's loss has the least squares answer, and is convex in the log of the rate.
    losses: torch.Tensor = counts * (logs.exp() - wanted * logs)
    return losses.sum() / counts.sum()


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path, help="the agent's file")
    parser.add_argument("--lessons", type=int, default=LESSONS)
    parser.add_argument("--steps", type=int, default=8000)
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args(arguments)
    if min(given.lessons, given.steps, given.seed + 1) < 1:
        parser.error("--lessons and --steps must be at least 1, and --seed at least 0")
    torch.set_num_threads(1)
    lessons = []
    with progress_bar("Fitting planners", given.lessons, None) as advance:
        for number in range(given.lessons):
            lessons.append(lesson(number, Path("runs", "lessons")))
            advance(1)
    weights = imitate(lessons, given.steps, given.seed)
    training = {"learner": "imitation", "problems": given.lessons, "steps": given.steps}
    record = archive.describe(None, {**training, "seed": given.seed})
    archive.write(given.out, archive.AGENT, record, weights)


if __name__ == "__main__":
    main()
