"""A state diagram: boxes in a row, with arrows that lead on above it and back below it.

It lies beneath `viz` so that a `Disease` can show itself in a notebook.
"""

import io
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch, FancyBboxPatch, Patch
from matplotlib.path import Path

from .wording import printable

Box = tuple[str, str, bool]  # a state, a note under its name, and whether it counts as infected
Arrow = tuple[str, str, str, str]  # from, to, one of the `_KINDS`, and a label

# The colour, the dashes, and the words of the legend.
_KINDS = {
    "transmission": ("#d55e00", "-", "transmission: rate × neighbours in a state"),
    "transition": ("#222222", "-", "transition: rate"),
    "control": ("#0072b2", "--", "control"),
}
_HALF_WIDTH, _HALF_HEIGHT, _RISE = 0.23, 0.15, 0.25  # where boxes stand one unit apart
_LETTERS_IN_GAP = 13
_INCHES_A_UNIT, _FEWEST_UNITS = 1.7, 4.4  # the legend needs that width


def _lanes(boxes: Sequence[Box], arrows: Sequence[Arrow]) -> list[tuple[int, int, int, Arrow]]:
    """Each arrow with its two places and its lane: 0 in the row, and from there up or down."""
    place = {name: k for k, (name, *_) in enumerate(boxes)}
    placed: list[tuple[int, int, int, Arrow]] = []
    for arrow in sorted(arrows, key=lambda arrow: abs(place[arrow[0]] - place[arrow[1]])):
        a, b = place[arrow[0]], place[arrow[1]]
        taken = {k for c, d, k, _ in placed if min(a, b) < max(c, d) and min(c, d) < max(a, b)}
        step = 1 if a < b else -1
        is_short = max(map(len, arrow[3].split("\n"))) <= _LETTERS_IN_GAP
        lane = 0 if b == a + 1 and is_short else step
        while lane in taken:
            lane += step
        placed.append((a, b, lane, arrow))
    return placed


def _limits(boxes: Sequence[Box], arrows: Sequence[Arrow]) -> tuple[float, float, float, float]:
    lanes = [0, *(lane for _, _, lane, _ in _lanes(boxes, arrows))]
    middle, half = (len(boxes) - 1) / 2, max(len(boxes) - 0.4, _FEWEST_UNITS) / 2
    return middle - half, middle + half, _RISE * min(lanes) - 0.55, _RISE * max(lanes) + 0.35


def diagram_size(boxes: Sequence[Box], arrows: Sequence[Arrow]) -> tuple[float, float]:
    """The inches for which the lettering is made."""
    left, right, bottom, top = _limits(boxes, arrows)
    return _INCHES_A_UNIT * (right - left), _INCHES_A_UNIT * (top - bottom)


def _plain(text: str) -> str:
    return "\n".join(map(printable, text.split("\n"))).replace("$", r"\$")


def draw_diagram(
    ax: Axes, boxes: Sequence[Box], arrows: Sequence[Arrow], colours: Mapping[str, str]
) -> None:
    """States without one of the `colours` are white. On small axes the lettering shrinks."""
    left, right, bottom, top = _limits(boxes, arrows)
    ax.set(xlim=(left, right), ylim=(bottom, top), aspect="equal")
    ax.set_axis_off()
    assert ax.figure is not None
    room = np.multiply(ax.get_position(original=True).size, ax.figure.bbox.size) / ax.figure.dpi
    zoom = min(1.2, *np.divide(room, diagram_size(boxes, arrows)))
    centred = {"ha": "center", "va": "center"}
    for x, (name, note, is_infected) in enumerate(boxes):
        face = tuple(0.7 + 0.3 * part for part in to_rgb(colours.get(name, "white")))
        corner, width = (x - _HALF_WIDTH, -_HALF_HEIGHT), 2.2 if is_infected else 0.8
        shape = (corner, 2 * _HALF_WIDTH, 2 * _HALF_HEIGHT, "round,pad=0,rounding_size=0.05")
        ax.add_patch(FancyBboxPatch(*shape, fc=face, ec="#222222", lw=width * zoom))
        size = zoom * min(14, 70 / len(name))
        lines = note.split("\n")
        lift, small = 0.025 * (len(lines) - 1), zoom * min(7.5, 90 / max(*map(len, lines), 1))
        ax.text(x, 0.04 + lift if note else 0, _plain(name), centred, size=size, weight="bold")
        ax.text(x, -0.085 + lift, _plain(note), centred, size=small, linespacing=1)
    for a, b, lane, (_, _, kind, label) in _lanes(boxes, arrows):
        colour, dashes, _ = _KINDS[kind]
        path, height = _path(a, b, lane)
        head: dict[str, Any] = {"arrowstyle": "-|>", "mutation_scale": 12 * zoom, "color": colour}
        ax.add_patch(FancyArrowPatch(path=path, lw=0, **head))  # dashes would fray the head
        ax.add_patch(FancyArrowPatch(path=path, arrowstyle="-", ec=colour, ls=dashes, lw=zoom))
        gap = (a + b - 1) // 2 + 0.5  # between two boxes, where no other arrow crosses
        text = ax.text(gap, height, _plain(label), centred, size=8 * zoom, color=colour)
        if lane:
            text.set_bbox({"fc": "white", "lw": 0, "pad": 1})
        else:
            text.set(y=0.025, va="bottom")
    used = (style for kind, style in _KINDS.items() if any(kind == one[2] for one in arrows))
    key = [Line2D([], [], color=colour, ls=dashes, label=words) for colour, dashes, words in used]
    infected = Patch(fc="white", ec="#222222", lw=2.2 * zoom, label="counted as infected")
    ax.legend(
        handles=[*key, infected], loc="lower center", ncols=4, frameon=False, fontsize=7.5 * zoom
    )


def _path(a: int, b: int, lane: int) -> tuple[Path, float]:
    """An arrow's curve, and its height in the middle. Longer arrows end nearer a box's centre."""
    if lane == 0:
        return Path([(a + _HALF_WIDTH, 0), (b - _HALF_WIDTH, 0)]), 0.0
    edge = _HALF_HEIGHT if lane > 0 else -_HALF_HEIGHT
    inset, height = (0.18 if a < b else -0.18) / abs(lane), edge + _RISE * lane
    start, end = a + inset, b - inset
    bend = 0.3 if a < b else -0.3
    corners = [(start, edge), (start, height), (start + bend, height), (end - bend, height)]
    curve = [Path.CURVE3, Path.CURVE3]
    codes = [Path.MOVETO, *curve, Path.LINETO, *curve]
    return Path([*corners, (end, height), (end, edge)], codes), height


def diagram_png(boxes: Sequence[Box], arrows: Sequence[Arrow]) -> bytes:
    figure, data = Figure(diagram_size(boxes, arrows)), io.BytesIO()
    draw_diagram(figure.add_axes((0, 0, 1, 1)), boxes, arrows, {})
    figure.savefig(data, format="png", dpi=100, facecolor="white")
    return data.getvalue()
