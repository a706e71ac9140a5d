"""What a bracket says, and its place in the cache."""

from collections.abc import Callable
from dataclasses import dataclass, fields

import numpy as np

from ...problem import Problem
from ...support.storage import Arrays, cache_folder, cached, read_cached

_METHOD_VERSION = 2
_WIDEST = 0.1  # beyond which a range of gaps tells a reader little


@dataclass(frozen=True)
class Bracket:
    """Two bounds on the optimal cost, as `bracket` returns them.

    The cost is over an infinite horizon, with a decision at every event.

    Attributes:
        upper: the best known cost: of the bracket's own policy, or of a reference agent.
        upper_sem: its standard error.
        lower: the estimated lower bound, from which three standard errors have already been taken.
            It is None if the estimate failed its checks.
        lower_sem: that standard error, or None.
        reason: why there is no lower bound, or None.
        effort: as it was asked for.

    Example:
        >>> from sis_gym import Bracket
        >>> found = Bracket(101.0, 0.1, lower=100.0, lower_sem=0.1, reason=None, effort=1.0)
        >>> print(f"the optimum is from {found.lower} to {found.upper}: within {found.width:.0%}")
        the optimum is from 100.0 to 101.0: within 1%
        >>> found.locates_optimum
        True
    """

    upper: float
    upper_sem: float
    lower: float | None
    lower_sem: float | None
    reason: str | None
    effort: float

    @property
    def width(self) -> float | None:
        """`upper / lower − 1`: how far the best policy may be above the optimum. Or None."""
        if self.lower is None:
            return None
        return self.upper / self.lower - 1 if self.lower else 0.0

    @property
    def locates_optimum(self) -> bool:
        """Whether there is a lower bound, and the `width` is at most 10%."""
        return self.width is not None and self.width <= _WIDEST


def _prefix(problem: Problem) -> str:
    return f"bracket-v{_METHOD_VERSION}-{problem.fingerprint}-"


def _from_arrays(arrays: Arrays) -> Bracket:
    names = (field.name for field in fields(Bracket))
    return Bracket(**{name: arrays[name].item() if name in arrays else None for name in names})  # type: ignore[arg-type]


def through_cache(problem: Problem, effort: float, find: Callable[[], Bracket]) -> Bracket:
    def compute() -> Arrays:
        return {name: np.array(value) for name, value in vars(find()).items() if value is not None}

    return _from_arrays(cached(f"{_prefix(problem)}{effort!r}", compute))


def cached_bracket(problem: Problem) -> Bracket | None:
    """The cached bracket of the greatest effort, among those with a lower bound if there are any.

    Taking the narrowest would favour the estimates that chance has pushed up.
    """
    stored = (read_cached(path.stem) for path in cache_folder().glob(f"{_prefix(problem)}*.npz"))
    found = [_from_arrays(arrays) for arrays in stored if arrays is not None]
    return max(found, key=lambda each: (each.lower is not None, each.effort), default=None)
