"""What all pictures share: colours, marks, legends, and the handling of users' text."""

import io
import warnings
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend

from ..disease import PRESETS, Disease
from ..support.wording import printable

INK, FAINT, EDGE = "#222222", "#666666", "#c4c4c4"

# Okabe and Ito's colour-blind-safe palette, and then Paul Tol's. The shapes say the same again.
STATE_COLOURS = (
    *("#ffffff", "#d55e00", "#0072b2", "#009e73", "#cc79a7", "#56b4e9", "#000000", "#e69f00"),
    *("#332288", "#999933", "#882255", "#888888", "#117733", "#aa4499", "#44aa99", "#663300"),
)
_SHAPES = "oDshp8H"  # those that leave room for a label
_HATCHES = ("", "//", "..", "\\\\", "xx", "||", "--", "oo")
_USUAL_LOOKS = {"T": 2, "Q": 2, "R": 3, "E": 4, "V": 5, "D": 6}  # by initial: R is always green
_PRESET_STATES = {
    "S": "susceptible",
    "I": "infected",
    "T": "under treatment",
    "R": "immune",
    "E": "exposed",
}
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


class StateStyle(NamedTuple):
    name: str
    look: int  # 0 for the first state, 1 for the initial one, and different for each
    colour: str
    marker: str
    hatch: str

    @property
    def line(self) -> str:
        """A colour that shows on white."""
        return self.colour if self.look else FAINT


def state_styles(disease: Disease) -> list[StateStyle]:
    """One for each state, in the order of their codes."""
    looks = {disease.states[0]: 0, disease.initial: 1}
    for state in disease.states:
        usual = _USUAL_LOOKS.get(state[0].upper(), 0)
        if usual not in looks.values():
            looks.setdefault(state, usual)
    free = (look for look in range(len(STATE_COLOURS)) if look not in looks.values())
    looks |= {state: next(free) for state in disease.states if state not in looks}
    is_preset = disease.name in PRESETS and looks.keys() <= _PRESET_STATES.keys()
    return [
        StateStyle(
            _PRESET_STATES[state] if is_preset else state,
            look := looks[state],
            STATE_COLOURS[look],
            _SHAPES[look % len(_SHAPES)],
            _HATCHES[look % len(_HATCHES)],
        )
        for state in disease.states
    ]


def control_word(disease: Disease | None) -> str:
    """What to call one move by any of the disease's controls."""
    return "treatment" if disease is None or set(disease.controls) <= {"treat"} else "intervention"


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


def axes_or_new(ax: Axes | None, inches: tuple[float, float] = (8, 4.5)) -> Axes:
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.figure(figsize=inches, layout="constrained").add_subplot()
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
