"""One moment of an episode as text. Marks say all that the terminal's colours do."""

import string

import numpy as np

from ..engine import HEALTHY, TREATED, Snapshot
from ..problem import Problem
from ..support.arrays import Floats
from ..support.wording import printable
from .positions import degree_classes
from .style import control_word, state_styles

# By a state's look: faint, yellow, blue, green, magenta, cyan, bold and red.
_COLOURS = ("2", "1;33", "1;34", "1;32", "1;35", "1;36", "1", "1;31")
_RESET = "\x1b[0m"
_BARS = " ▁▂▃▄▅▆▇█"
_COLUMNS, _MOST_LISTED, _LONGEST_LABEL, _BAR_WIDTH = 80, 200, 12, 40


def count_infected(snapshot: Snapshot) -> int:
    status, disease = snapshot.status, snapshot.disease
    return int(np.count_nonzero(disease.rates.infected[status] if disease else status != HEALTHY))


def rates_by_node(snapshot: Snapshot) -> Floats:
    """(N,) the sum over the controls."""
    return np.asarray(snapshot.rates.reshape(-1, len(snapshot.status)).sum(axis=0))


def headline(snapshot: Snapshot) -> str:
    disease, places = snapshot.disease, ""
    cost = f"{snapshot.cost:,.{0 if snapshot.cost >= 100 else 2}f}"
    if snapshot.capacity is not None:
        limited = disease.code(snapshot.capacity_state) if disease else TREATED
        places = f"  capacity {np.count_nonzero(snapshot.status == limited):,}/{snapshot.capacity}"
    return (
        f"time {snapshot.time:.2f}  infected {count_infected(snapshot):>2,}  "
        f"{control_word(disease)}s {snapshot.treatments:>3,}  "
        f"cost {cost if len(cost) < 12 else format(snapshot.cost, '.3g'):>5}"
        f"{places}"
    )


def _marks(problem: Problem) -> str:
    """One character for each state: its first, unless two states share that."""
    if problem.is_paper_model:
        return ".*+"
    initials = "".join(state[0] for state in problem.disease.states)
    is_clear = initials.isalpha() and len(set(initials)) == len(initials)
    return initials if is_clear else string.ascii_lowercase[: len(initials)]


class TextPainter:
    """Writes frames of one problem: node by node, or by degree for a large graph."""

    def __init__(self, problem: Problem) -> None:
        self._problem, network = problem, problem.network
        self._classes, self._marks = degree_classes(network), _marks(problem)
        self._styles = state_styles(problem.disease)
        listed = network.labels if network.n_nodes <= _MOST_LISTED else ()
        self._labels = [printable(str(label))[:_LONGEST_LABEL] for label in listed]

    def paint(self, snapshot: Snapshot) -> str:
        body = self._nodes(snapshot) if self._labels else self._summary(snapshot)
        names = (printable(style.name) for style in self._styles)
        key = "  ".join(
            self._coloured(mark if mark == name else f"{mark} {name}", code)
            for code, (mark, name) in enumerate(zip(self._marks, names, strict=True))
        )
        if self._problem.is_paper_model:
            key += "  (after *: the treatment rate)"
        elif self._problem.disease.controls:
            key += f"\n(after a mark: the {control_word(self._problem.disease)} rate)"
        return "\n".join([headline(snapshot), *body, self._curve(snapshot), key]) + "\n"

    def _coloured(self, text: str, code: int) -> str:
        return f"\x1b[{_COLOURS[self._styles[code].look % len(_COLOURS)]}m{text}{_RESET}"

    def _nodes(self, snapshot: Snapshot) -> list[str]:
        width = max(map(len, self._labels))
        cells, moves = [], self._problem.disease.rates.targets
        rates = rates_by_node(snapshot)
        for label, code, rate in zip(self._labels, snapshot.status, rates, strict=True):
            shown = _short(rate) if (moves[:, code] >= 0).any() else ""
            cells.append(self._coloured(f"{label:>{width}} {self._marks[code]}{shown:<5}", code))
        count = _COLUMNS // (width + 8)
        return [" ".join(cells[k : k + count]) for k in range(0, len(cells), count)]

    def _summary(self, snapshot: Snapshot) -> list[str]:
        classes, marks, disease = self._classes, self._marks, self._problem.disease
        counts, means = classes.summarise(disease, snapshot.status, rates_by_node(snapshot))
        mark = "*" if self._problem.is_paper_model else "rate "
        lines = [f"{'degree':>12} {'nodes':>10}"]
        for name, size, row, mean in zip(classes.names, classes.sizes, counts, means, strict=True):
            widths = np.diff(np.rint(_BAR_WIDTH * row.cumsum() / size), prepend=0).astype(int)
            bar = "".join(self._coloured(marks[k] * width, k) for k, width in enumerate(widths))
            lines.append(f"{name:>12} {size:>10,} {bar}  mean {mark}{_short(np.nan_to_num(mean))}")
        return lines

    def _curve(self, snapshot: Snapshot) -> str:
        width = _COLUMNS - 12
        times = np.arange(width) * self._problem.horizon / (width - 1)
        known = np.searchsorted(snapshot.curve_times, times[times <= snapshot.time], "right") - 1
        heights = np.ceil(snapshot.curve[known] * (len(_BARS) - 1) / self._problem.n_nodes)
        return f"infected |{''.join(_BARS[int(height)] for height in heights):<{width}}|"


def _short(rate: float) -> str:
    """At most five characters, unless the rate is enormous."""
    if rate >= 1e5:
        return f"{rate:.0e}"
    return f"{rate:.{0 if rate >= 100 or not rate else 1 if rate >= 1 else 2}f}"
