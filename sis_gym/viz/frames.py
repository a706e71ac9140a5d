"""One moment of an episode as an image. It uses no pyplot, and redraws only what changes."""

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
from .style import FAINT, INK, STATUS_COLOURS, add_legend, safe_label
from .text_frames import headline
from .views import view_of

Image = NDArray[np.uint8]

_WIDTH, _HEIGHT, _DPI = 640, 560, 100  # multiples of 16 pixels, which video codecs prefer


class Painter:
    """Draws frames of one problem, with a `title` if given and the curve's axis up to `until`."""

    def __init__(self, problem: Problem, title: str = "", until: float | None = None) -> None:
        # A user's style could change fonts and sizes under this fixed layout.
        with matplotlib.style.context("default"):
            self._figure = Figure((_WIDTH / _DPI, _HEIGHT / _DPI), _DPI)
            self._canvas = FigureCanvasAgg(self._figure)
            self._changing = [
                *self._add_state(problem),
                *self._add_curve(problem.n_nodes, until or problem.horizon),
                self._add_headline(title),
            ]
            for artist in self._changing:
                artist.set_animated(True)
            self._canvas.draw()  # type: ignore[no-untyped-call]
        self._background = self._canvas.copy_from_bbox(self._figure.bbox)  # type: ignore[no-untyped-call]

    def _add_state(self, problem: Problem) -> list[Artist]:
        whole, with_axes = (0.01, 0.285, 0.98, 0.615), (0.1, 0.38, 0.87, 0.5)
        ax = self._figure.add_axes(whole if is_drawable(problem.network) else with_axes)
        self._view = view_of(ax, problem, with_rates=True)
        key = self._view.key()
        place = {"loc": "center", "bbox_to_anchor": (0.5, 0.235), "columnspacing": 1.3}
        add_legend(self._figure, key, ncols=len(key), handlelength=1.2, handletextpad=1, **place)
        return self._view.artists

    def _add_curve(self, n_nodes: int, until: float) -> list[Artist]:
        ax = self._figure.add_axes((0.1, 0.065, 0.87, 0.115))
        ax.set(xlim=(0, until), ylim=(0, n_nodes), yticks=(0, n_nodes))
        ax.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        if n_nodes >= 10_000:
            ax.yaxis.set_major_formatter(EngFormatter(places=0, sep=""))
        ax.spines[["top", "right"]].set_visible(False)
        ax.tick_params(labelsize=8, length=2, colors=FAINT)
        ax.set_ylabel("infected", size=8, color=FAINT, labelpad=0)
        ax.set_xlabel("time", size=8, color=FAINT, labelpad=0)
        (self._curve,) = ax.plot(
            [], [], "o-", color=STATUS_COLOURS[1], lw=1.5, ms=4, markevery=[-1], clip_on=False
        )
        return [self._curve]

    def _add_headline(self, title: str) -> Artist:
        font = {"color": INK, "ha": "center", "va": "center", "usetex": False}
        self._figure.text(0.5, 0.965, safe_label(title), font, size=14, weight="bold")
        self._headline = self._figure.text(
            0.5, 0.915 if title else 0.95, "", font, size=10, family="DejaVu Sans Mono"
        )
        return self._headline

    def paint(self, snapshot: Snapshot) -> Image:
        """A new (height, width, 3) array."""
        self._view.show(snapshot.status, snapshot.rates)
        self._curve.set_data(snapshot.curve_times, snapshot.curve)
        self._headline.set_text(headline(snapshot))
        self._canvas.restore_region(self._background)  # type: ignore[no-untyped-call]
        for artist in self._changing:
            self._figure.draw_artist(artist)
        pixels = np.asarray(self._canvas.buffer_rgba())  # type: ignore[no-untyped-call]
        return np.array(pixels[..., :3], np.uint8, order="C")
