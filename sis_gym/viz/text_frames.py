"""One moment of an episode as text. Marks say all that the terminal's colours do."""

import numpy as np

from ..engine import HEALTHY, TREATED, UNTREATED, Snapshot
from ..problem import Problem
from ..support.wording import printable
from .positions import degree_classes
from .style import STATUS_NAMES

_MARKS = ".*+"
_COLOURS = ("\x1b[2m", "\x1b[1;33m", "\x1b[1;34m")  # faint, yellow and blue
_RESET = "\x1b[0m"
_BARS = " ▁▂▃▄▅▆▇█"
_COLUMNS, _MOST_LISTED, _LONGEST_LABEL, _BAR_WIDTH = 80, 200, 12, 40


def headline(snapshot: Snapshot) -> str:
    infected = np.count_nonzero(snapshot.status != HEALTHY)
    cost = f"{snapshot.cost:,.{0 if snapshot.cost >= 100 else 2}f}"
    places = f"  capacity {np.count_nonzero(snapshot.status == TREATED):,}/{snapshot.capacity}"
    return (
        f"time {snapshot.time:.2f}  infected {infected:>2,}  "
        f"treatments {snapshot.treatments:>3,}  "
        f"cost {cost if len(cost) < 12 else format(snapshot.cost, '.3g'):>5}"
        f"{'' if snapshot.capacity is None else places}"
    )


def _coloured(text: str, status: int) -> str:
    return f"{_COLOURS[status]}{text}{_RESET}"


class TextPainter:
    """Writes frames of one problem: node by node, or by degree for a large graph."""

    def __init__(self, problem: Problem) -> None:
        self._problem, network = problem, problem.network
        self._classes = degree_classes(network)
        listed = network.labels if network.n_nodes <= _MOST_LISTED else ()
        self._labels = [printable(str(label))[:_LONGEST_LABEL] for label in listed]

    def paint(self, snapshot: Snapshot) -> str:
        body = self._nodes(snapshot) if self._labels else self._summary(snapshot)
        key = "  ".join(_coloured(f"{_MARKS[k]} {name}", k) for k, name in enumerate(STATUS_NAMES))
        key += "  (after *: the treatment rate)"
        return "\n".join([headline(snapshot), *body, self._curve(snapshot), key]) + "\n"

    def _nodes(self, snapshot: Snapshot) -> list[str]:
        width = max(map(len, self._labels))
        cells = []
        for label, status, rate in zip(self._labels, snapshot.status, snapshot.rates, strict=True):
            shown = _short(rate) if status == UNTREATED else ""
            cells.append(_coloured(f"{label:>{width}} {_MARKS[status]}{shown:<5}", status))
        count = _COLUMNS // (width + 8)
        return [" ".join(cells[k : k + count]) for k in range(0, len(cells), count)]

    def _summary(self, snapshot: Snapshot) -> list[str]:
        classes = self._classes
        counts, means = classes.summarise(snapshot.status, snapshot.rates)
        lines = [f"{'degree':>12} {'nodes':>10}"]
        for name, size, row, mean in zip(classes.names, classes.sizes, counts, means, strict=True):
            widths = np.diff(np.rint(_BAR_WIDTH * row.cumsum() / size), prepend=0).astype(int)
            bar = "".join(_coloured(_MARKS[k] * width, k) for k, width in enumerate(widths))
            lines.append(f"{name:>12} {size:>10,} {bar}  mean *{_short(mean)}")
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
