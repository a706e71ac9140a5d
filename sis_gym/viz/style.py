"""What all pictures share: colours, marks, legends, and the handling of users' text."""

import io
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend

from ..support.wording import printable

INK, FAINT, EDGE = "#222222", "#666666", "#c4c4c4"

# By status, from Okabe and Ito's colour-blind-safe palette. The shapes say the same again.
STATUS_NAMES = ("susceptible", "infected", "under treatment")
STATUS_COLOURS = ("#ffffff", "#d55e00", "#0072b2")
STATUS_MARKERS = ("o", "D", "s")
HALO = "#f7d774"

# Black and Paul Tol's muted palette, which is colour-blind-safe too.
_COLOURS = (
    "#000000",
    "#cc6677",
    "#332288",
    "#117733",
    "#c9b037",
    "#5db4e0",
    "#882255",
    "#44aa99",
    "#aa4499",
    "#888888",
)
_MARKERS = "osD^vPX<>p*h"
_LONGEST_NAME = 32

Style = dict[str, Any]


def safe_label(text: object) -> str:
    """A name or label that matplotlib shows as it is, and that leaves room for the plot."""
    name = printable(str(text))
    if len(name) > _LONGEST_NAME:
        name = f"{name[: _LONGEST_NAME // 2 - 1]}…{name[-_LONGEST_NAME // 2 :]}"
    return name.replace("$", r"\$")


def agent_styles(names: Iterable[str]) -> dict[str, Style]:
    """A colour, a marker and dashes for each. A front-loaded agent resembles its namesake."""
    families, styles = {"soc": 0}, {}  # the paper's controller is black in every picture
    for name in names:
        k = families.setdefault(name.removesuffix("-fl"), len(families))
        colour, front_loaded = _COLOURS[k % len(_COLOURS)], name.endswith("-fl")
        styles[name] = {
            "color": colour,
            "marker": _MARKERS[k % len(_MARKERS)],
            "markerfacecolor": "white" if front_loaded else colour,
            "markersize": 4.5,
            "linestyle": "--" if front_loaded else ("-", ":", "-.")[k // len(_COLOURS) % 3],
            "linewidth": 1.3,
        }
    return styles


def add_legend(owner: Axes | Figure, entries: Mapping[str, Artist], **options: Any) -> Legend:
    """A legend of users' names; by default to the right of the axes."""
    options = options or {"loc": "upper left", "bbox_to_anchor": (1.01, 1)}
    # Matplotlib drops a label that starts with an underscore, so the names go in afterwards.
    blanks = ["name"] * len(entries)
    legend = owner.legend(list(entries.values()), blanks, frameon=False, fontsize=9, **options)
    for text, name in zip(legend.get_texts(), entries, strict=True):
        text.set_text(safe_label(name))
    return legend


def axes_or_new(ax: Axes | None) -> Axes:
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.figure(figsize=(8, 4.5), layout="constrained").add_subplot()
    return ax


def label_axes(ax: Axes, x: str, y: str) -> None:
    ax.set(xlabel=x, ylabel=y)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color="#ececec", linewidth=0.7)
    ax.set_axisbelow(True)


def image_bytes(figure: Figure, kind: str = "png", dpi: float = 130) -> bytes:
    data = io.BytesIO()
    with warnings.catch_warnings():
        # A name in a script that the font lacks would warn once for each letter.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(data, format=kind, dpi=dpi, facecolor="white")
    return data.getvalue()
