"""What the numbers of a problem's flat observations and actions stand for."""

from typing import NamedTuple

from ..problem import Problem


class Layout(NamedTuple):
    """An observation has N numbers for each flag and share, and an action for each control.

    Two problems with equal layouts can be played by the same agent.
    """

    flags: tuple[str, ...]  # whether the node is in this state
    shares: tuple[str, ...]  # the share of its neighbours that are in this state
    controls: tuple[str, ...]

    @classmethod
    def of(cls, problem: Problem) -> "Layout":
        if problem.is_paper_model:
            return PAPER
        states, rates = problem.disease.states, problem.disease.rates
        return cls(states, tuple(states[k] for k in rates.infectious), (*problem.disease.controls,))

    @property
    def features(self) -> int:
        """How many numbers an observation has for each node."""
        return len(self.flags) + len(self.shares)

    def __str__(self) -> str:
        flags, shares, controls = (", ".join(part) or "none" for part in self)
        return f"(states {flags}; neighbours in {shares}; controls {controls})"


# Its flags overlap, unlike those of any table: a treated node is infected too.
PAPER = Layout(("I or T", "T"), ("I or T", "T"), ("treat",))


def action_size(problem: Problem) -> int:
    """C·N: one rate for each control and node."""
    return len(problem.disease.controls) * problem.n_nodes
