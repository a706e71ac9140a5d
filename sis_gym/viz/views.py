"""A state on axes: node by node, or by degree for a large graph. A view is made once and reused."""

import math

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.colors import to_rgba_array
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.path import Path
from matplotlib.textpath import TextPath
from matplotlib.transforms import IdentityTransform
from scipy.spatial import KDTree

from ..networks import Network
from ..problem import Problem
from ..support.arrays import Floats, Status
from .positions import degree_classes, edge_segments, is_drawable, main_edges, positions_of
from .style import EDGE, FAINT, HALO, INK, control_word, safe_label, state_styles

# By marker, so that the shapes look equally large.
_MARK_SIZES = {"o": 1.0, "D": 1.0, "s": 0.92, "h": 1.15, "H": 1.15, "p": 1.25, "8": 1.1}


class NetworkDrawing:
    """The edges on axes, with the places and the diameter, in points, for the nodes' marks."""

    def __init__(self, ax: Axes, network: Network) -> None:
        self._ax, self._network, self.points = ax, network, positions_of(network)
        half = np.maximum(np.ptp(self.points, axis=0) / 2, 0.1) + 0.055
        box, figure = ax.get_position(original=True), ax.figure
        assert figure is not None
        room = np.multiply(box.size, figure.bbox.size) / figure.dpi * 72
        spacing = np.median(KDTree(self.points).query(self.points, k=2)[0][:, 1])
        unit = (room / (2 * half)).min()
        self.diameter = float(np.clip(0.6 * spacing * unit, 3.2, min(17, unit / 16)))
        width = 0.8 if network.n_edges <= 500 else 0.3
        self._directed, self._per_point = network.directed, 1 / unit
        lines = self.lines(edge_segments(main_edges(network), self.points))
        alpha = 1.0 if network.contacts is None else 0.6  # frames draw the present ones over them
        ax.add_collection(
            LineCollection(lines, colors=EDGE, linewidths=width, alpha=alpha, zorder=0)
        )
        ax.set(xlim=(-half[0], half[0]), ylim=(-half[1], half[1]), aspect="equal")
        ax.set_axis_off()

    def lines(self, segments: Floats) -> list[Floats]:
        """What to draw for (·, 2, 2) edges. A directed one ends in an arrowhead at the mark."""
        if not self._directed:
            return list(segments)
        tails, heads = segments[:, 0], segments[:, 1]
        back = (tails - heads) / np.maximum(np.hypot(*(tails - heads).T), 1e-9)[:, None]
        back *= self.diameter * self._per_point
        tip, side = heads + 0.6 * back, 0.16 * back[:, ::-1] * [1, -1]
        corners = tails, tip, tip + 0.45 * back + side, tip, tip + 0.45 * back - side
        return list(np.stack(corners, axis=1))

    def labels(self) -> PathCollection | None:
        """The labels inside the marks if they are short, else below them; None if too crowded."""
        texts = [safe_label(label) for label in self._network.labels]
        self.labels_inside = max(map(len, texts)) <= 2
        if self.diameter < 9 or not (self.labels_inside or len(texts) <= 40):
            return None
        size = 0.5 * self.diameter if self.labels_inside else 7.0
        drop = 0 if self.labels_inside else 0.65 * self.diameter + size / 2
        widest = 0.8 * self.diameter if self.labels_inside else math.inf
        # Outlines in one collection draw far quicker than a text for each node.
        shapes = PathCollection(
            [_outline(text, size, drop, widest) for text in texts],
            sizes=[1],
            offsets=self.points,
            offset_transform=self._ax.transData,
            transform=IdentityTransform(),
            facecolors=INK,
            linewidths=0,
            zorder=4,
            snap=False,
            clip_on=False,
        )
        self._ax.add_collection(shapes, autolim=False)
        return shapes


def _outline(text: str, size: float, drop: float, widest: float) -> Path:
    if not text.strip():
        return Path(np.zeros((1, 2)))
    path = TextPath((0, 0), text, size, FontProperties(family="DejaVu Sans", weight="bold"))
    box = path.get_extents()
    centred = np.asarray(path.vertices) - [(box.x0 + box.x1) / 2, 0.36 * size + drop]
    return Path(centred * [min(widest / box.width, 1), 1], path.codes)


class NetworkView:
    """Each node's state as a colour and a shape, and the sum of its controls' rates as a halo."""

    def __init__(self, ax: Axes, problem: Problem, with_rates: bool) -> None:
        self._drawing, self._natural = NetworkDrawing(ax, problem.network), problem.natural_rate
        self._styles, self._word = state_styles(problem.disease), control_word(problem.disease)
        self._with_rates = with_rates
        diameter = self._drawing.diameter
        self._halos = ax.scatter([], [], c=HALO, linewidths=0, zorder=1, clip_on=False)
        self._marks = [
            ax.scatter(
                [],
                [],
                s=(diameter * _MARK_SIZES[style.marker]) ** 2,
                c=style.colour,
                marker=style.marker,
                edgecolors="white" if style.look else FAINT,
                linewidths=min(0.7, diameter / 14),
                zorder=2,
                clip_on=False,
            )
            for style in self._styles
        ]
        self._labels = self._drawing.labels()
        self._contacts, self._ongoing = problem.contacts, LineCollection([], colors=FAINT, lw=0.8)
        ax.add_collection(self._ongoing, autolim=False).set_zorder(0.5)
        self.artists: list[Artist] = [self._ongoing, self._halos, *self._marks]
        self.artists += [self._labels] if self._labels else []

    def _halo_diameter(self, rates: Floats) -> Floats:
        """The same scale in every frame and for every agent; it levels off at the largest rates."""
        share = np.sqrt(rates / (rates + 4 * self._natural))
        return np.asarray(self._drawing.diameter * (1.3 + 0.95 * share))

    def show(self, status: Status, rates: Floats, time: float | None = None) -> None:
        """With a `time`, the timed contacts that are going on then are drawn too."""
        points = self._drawing.points
        if self._contacts is not None and time is not None:
            now = self._contacts.at(time)
            self._ongoing.set_segments(self._drawing.lines(points[np.c_[now.tails, now.heads]]))
        for value, marks in enumerate(self._marks):
            marks.set_offsets(points[status == value])
        self._halos.set_offsets(points[rates > 0])
        self._halos.set_sizes(self._halo_diameter(rates[rates > 0]) ** 2)
        if self._labels and self._drawing.labels_inside:
            inks = ["white" if style.look else FAINT for style in self._styles]
            self._labels.set_facecolor(to_rgba_array(inks)[status].tolist())

    def key(self) -> dict[str, Artist]:
        def mark(shape: str, size: float, face: str, edge: str) -> Line2D:
            return Line2D([], [], ls="", marker=shape, ms=size, mfc=face, mec=edge, mew=0.7)

        entries: dict[str, Artist] = {
            style.name: mark(style.marker, 7, style.colour, style.line) for style in self._styles
        }
        if self._with_rates:
            power = 10.0 ** round(math.log10(self._natural))
            rates = np.array([power / 10, power * 10])
            names = (f"{self._word} rate {rates[0]:g}  ", f"  {rates[1]:g}")  # clear of the halos
            for name, size in zip(names, self._halo_diameter(rates), strict=True):
                entries[name] = mark("o", size, HALO, "none")
        return entries


class SummaryView:
    """For each class of degrees, the share of each state and the mean rate of the controls."""

    def __init__(self, ax: Axes, problem: Problem, with_rates: bool) -> None:
        self._classes = classes = degree_classes(problem.network)
        places, crowded = range(len(classes.names)), len(classes.names) > 8
        self._disease, self._styles = problem.disease, state_styles(problem.disease)
        self._bars = [
            ax.bar(
                places, 0, color=s.colour, hatch=s.hatch, ec="white" if s.look else FAINT, lw=0.6
            )
            for s in self._styles
        ]
        self._rates = [ax.text(k, 102, "", ha="center", size=7 if crowded else 8) for k in places]
        ax.set_xticks(places, classes.names, rotation=30 * crowded, fontsize=7 if crowded else 8)
        whose = "its infected nodes" if problem.is_paper_model else "nodes that can get one"
        note = f" (above each bar: the mean {control_word(problem.disease)} rate of {whose})"
        ax.set_xlabel(f"degree{note if with_rates else ''}", size=9)
        ax.set_ylabel("nodes, %", size=9)
        ax.set(ylim=(0, 110), yticks=(0, 50, 100))
        ax.tick_params("y", labelsize=8)
        ax.spines[["top", "right"]].set_visible(False)
        self.artists: list[Artist] = [*(bar for bars in self._bars for bar in bars), *self._rates]

    def show(self, status: Status, rates: Floats, time: float | None = None) -> None:
        counts, means = self._classes.summarise(self._disease, status, rates)
        shares = 100 * counts / self._classes.sizes[:, None]
        above = shares[:, ::-1].cumsum(axis=1)[:, ::-1]  # the first state is on top
        for value, bars in enumerate(self._bars):
            for bar, share, top in zip(bars, shares[:, value], above[:, value], strict=True):
                bar.set(y=top - share, height=share)
        shown = np.isfinite(means) & rates.any()
        for text, mean, has_mean in zip(self._rates, means, shown, strict=True):
            text.set_text(f"{mean:.3g}" if has_mean else "")

    def key(self) -> dict[str, Artist]:
        return {
            s.name: Patch(facecolor=s.colour, hatch=s.hatch, edgecolor="white" if s.look else FAINT)
            for s in self._styles
        }


def view_of(ax: Axes, problem: Problem, *, with_rates: bool) -> NetworkView | SummaryView:
    """The view that suits the graph. `with_rates` explains the rates too."""
    return (NetworkView if is_drawable(problem.network) else SummaryView)(ax, problem, with_rates)
