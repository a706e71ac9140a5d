"""One moment of an episode as an image. It uses no pyplot, and redraws only what changes."""

from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.artist import Artist
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator
from numpy.typing import NDArray

from ..engine import Snapshot
from ..problem import Problem
from .positions import is_drawable
from .style import FAINT, INK, add_legend, safe_label, state_styles
from .text_frames import headline, rates_by_node
from .views import view_of

Image = NDArray[np.uint8]

_WIDTH, _HEIGHT, _DPI = 640, 560, 100  # multiples of 16 pixels, which video codecs prefer
_KEY_LETTERS, _KEY_ROW, _HALO_ROW = 90, 0.04, 0.07  # rows are shares of the height


class Painter:
    """Draws frames of one problem, with a `title` if given and the curve's axis up to `until`."""

    def __init__(self, problem: Problem, title: str = "", until: float | None = None) -> None:
        self._disease = None if problem.is_paper_model else problem.disease
        # A user's style could change fonts and sizes under this fixed layout.
        with matplotlib.style.context("default"):
            self._figure = Figure((_WIDTH / _DPI, _HEIGHT / _DPI), _DPI)
            self._canvas = FigureCanvasAgg(self._figure)
            self._changing = [
                *self._add_state(problem),
                *self._add_curves(problem, until or problem.horizon),
                self._add_headline(title),
            ]
            for artist in self._changing:
                artist.set_animated(True)
            self._canvas.draw()  # type: ignore[no-untyped-call]
        self._background = self._canvas.copy_from_bbox(self._figure.bbox)  # type: ignore[no-untyped-call]

    def _add_state(self, problem: Problem) -> list[Artist]:
        styles, drawable = state_styles(problem.disease), is_drawable(problem.network)
        with_rates = bool(problem.disease.controls)
        # The paper's key fits one row. Another has rows of states, and then one with two halos.
        widths = [len(safe_label(style.name)) + 7 for style in styles]
        across = len(styles) if sum(widths) <= _KEY_LETTERS else _KEY_LETTERS // max(widths)
        heights = [_KEY_ROW * row for row in range((len(styles) - 1) // across, -1, -1)]
        if with_rates and drawable and not problem.is_paper_model:
            heights = [*(height + _HALO_ROW for height in heights), 0.0]
        lift = heights[0]
        left, bottom, width, top = (0.01, 0.285, 0.98, 0.9) if drawable else (0.1, 0.38, 0.87, 0.88)
        ax = self._figure.add_axes((left, bottom + lift, width, top - bottom - lift))
        self._view = view_of(ax, problem, with_rates=with_rates)
        key = list(self._view.key().items())
        states, halos = key[: len(styles)], key[len(styles) :]
        lines = [*(states[k : k + across] for k in range(0, len(states), across)), halos]
        for height, line in zip(heights, [key] if problem.is_paper_model else lines, strict=False):
            place = {"loc": "center", "bbox_to_anchor": (0.5, 0.235 + height)}
            spacing = {"columnspacing": 1.3, "handlelength": 1.2, "handletextpad": 1}
            add_legend(self._figure, dict(line), ncols=len(line), **place, **spacing)
        return self._view.artists

    def _add_curves(self, problem: Problem, until: float) -> list[Artist]:
        """The number infected; for another disease than the paper's, that in each state."""
        n_nodes, styles = problem.n_nodes, state_styles(problem.disease)
        ax = self._figure.add_axes((0.1, 0.065, 0.87, 0.115))
        ax.set(xlim=(0, until), ylim=(0, n_nodes), yticks=(0, n_nodes))
        ax.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        if n_nodes >= 10_000:
            ax.yaxis.set_major_formatter(EngFormatter(places=0, sep=""))
        ax.spines[["top", "right"]].set_visible(False)
        ax.tick_params(labelsize=8, length=2, colors=FAINT)
        ax.set_ylabel("nodes" if self._disease else "infected", size=8, color=FAINT, labelpad=0)
        ax.set_xlabel("time", size=8, color=FAINT, labelpad=0)
        look: dict[str, Any] = {"lw": 1.5, "ms": 4, "markevery": [-1], "clip_on": False}
        self._curves = [
            ax.plot([], [], "o-", color=style.line, **look)[0]
            for style in (styles if self._disease else styles[1:2])
        ]
        return [*self._curves]

    def _add_headline(self, title: str) -> Artist:
        font = {"color": INK, "ha": "center", "va": "center", "usetex": False}
        self._figure.text(0.5, 0.965, safe_label(title), font, size=14, weight="bold")
        self._headline = self._figure.text(
            0.5, 0.915 if title else 0.95, "", font, size=10, family="DejaVu Sans Mono"
        )
        return self._headline

    def paint(self, snapshot: Snapshot) -> Image:
        """A new (height, width, 3) array."""
        self._view.show(snapshot.status, rates_by_node(snapshot), snapshot.time)
        counts = snapshot.state_curves if self._disease else None
        for k, curve in enumerate(self._curves):
            curve.set_data(snapshot.curve_times, snapshot.curve if counts is None else counts[k])
        self._headline.set_text(headline(snapshot))
        self._canvas.restore_region(self._background)  # type: ignore[no-untyped-call]
        for artist in self._changing:
            self._figure.draw_artist(artist)
        pixels = np.asarray(self._canvas.buffer_rgba())  # type: ignore[no-untyped-call]
        return np.array(pixels[..., :3], np.uint8, order="C")
