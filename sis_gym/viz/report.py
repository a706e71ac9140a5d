"""One self-contained HTML page of a comparison or a sweep. It has no scripts and no links."""

import base64
import html
import importlib.resources
import itertools
import json
import math
import shlex
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..evaluation.comparison import Comparison
from ..evaluation.results.record import FilePath
from ..evaluation.results.tables import Record
from ..support.errors import InputError
from ..support.storage import write_text
from ..sweeps import Sweep
from ..sweeps.tables import label
from .plots import draw_treatments, network_of, plot_costs, plot_curves, treatments_by_node
from .positions import is_drawable
from .style import add_legend, image_bytes
from .sweeps import agents_along, draw_sweep, has_measure

_WIDTH = 9.6  # inches
_MOST_FIGURES_A_SETTING = 8


def write_report(
    results: Comparison | Sweep, path: FilePath, command: str | Sequence[str] | None = None
) -> None:
    """Write the tables and plots of a `Comparison` or a `Sweep` as one HTML file.

    Args:
        command: the command line that reproduces the results, as text or as a list of words.
            The settings, seed and versions are listed with or without it.
    """
    if not isinstance(results, Comparison | Sweep):
        raise InputError(f"a report shows a Comparison or a Sweep, not {results!r:.60}")
    table = _section("Results", results._repr_html_())
    if isinstance(results, Comparison):
        title, sections = "Agents compared", [table, *_comparison_sections(results)]
    else:  # its table is long, so the pictures go first
        title, sections = "A sweep of settings", [*_sweep_sections(results), table]
    sections.append(_section("Reproduce", *_provenance(results.to_dict(), command)))
    write_text(path, _page(title, "\n".join(sections)))


def _page(title: str, body: str) -> str:
    style = importlib.resources.files(__package__).joinpath("report.css").read_text("utf-8")
    policy = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
    return (
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">\n'
        f"<title>sis-gym: {title}</title>\n<style>\n{style}</style>\n</head>\n"
        f"<body>\n<h1><span>sis-gym</span> {title}</h1>\n{body}\n</body>\n</html>\n"
    )


def _section(title: str, *parts: str) -> str:
    return "\n".join(["<section>", f"<h2>{html.escape(title)}</h2>", *parts, "</section>"])


def _text(words: str, tag: str = "p") -> str:
    return f"<{tag}>{html.escape(words)}</{tag}>"


def _picture(figure: Figure, caption: str) -> str:
    data = base64.b64encode(image_bytes(figure)).decode()
    image = f'<img alt="{html.escape(caption)}" src="data:image/png;base64,{data}">'
    return f"<figure>{image}{_text(caption, 'figcaption')}</figure>"


def _comparison_sections(results: Comparison) -> Iterator[str]:
    record = results.to_dict()

    def plotted(plot: Callable[[Comparison, Axes], Axes]) -> Figure:
        height = max(4.2, 0.22 * len(record["agents"]) + 1)  # room for the legend
        figure = Figure((_WIDTH, height), layout="constrained")
        plot(results, figure.add_subplot())
        return figure

    means = "Means over the episodes, with 95% intervals."
    caption = means if record["episodes"] > 1 else "A single episode, so there are no intervals."
    yield _section("Infections over time", _picture(plotted(plot_curves), caption))
    yield _section("Cost against treatments", _picture(plotted(plot_costs), caption))
    yield _section("Who gets treated", *_who_gets_treated(results))


def _who_gets_treated(results: Comparison) -> Iterator[str]:
    counts = treatments_by_node(results)
    if not counts:
        yield _text("Stored results of a graph this large do not list treatments by node.")
        return
    idle = [name for name, treatments in counts.items() if not treatments.any()]
    active = [name for name in counts if name not in idle]
    if active:
        network = network_of(results)
        columns = min(len(active), 2)
        rows = math.ceil(len(active) / columns)
        on_map = network is not None and is_drawable(network)
        height = (3.5 if on_map else 2.4) * (1.5 if columns == 1 else 1)
        figure = Figure((_WIDTH, height * rows), layout="constrained")
        grid = figure.add_gridspec(rows, columns, left=0, right=1, wspace=0.03)
        for k, name in enumerate(active):
            draw_treatments(figure.add_subplot(grid[k]), name, counts[name], network)
        caption = "Mean treatments of each node in an episode. Each agent has its own scale."
        if network is None:
            caption += " The graph is no longer available, so the nodes are shown in order."
        elif not on_map:
            caption += " The graph is too large to draw, so the nodes are grouped by degree."
        yield _picture(figure, caption)
    if idle:
        yield _text(f"Not shown, because they treat nobody: “{'”, “'.join(idle)}”.")


def _sweep_sections(sweep: Sweep) -> Iterator[str]:
    if not sweep.swept and sweep.cells[0].comparison is not None:
        yield from _comparison_sections(sweep.cells[0].comparison)
    varying = {name: values for name, values in sweep.swept.items() if len(values) > 1}
    for setting in varying or sweep.swept:
        others = {name: values for name, values in varying.items() if name != setting}
        slices = [
            dict(zip(others, held, strict=True)) for held in itertools.product(*others.values())
        ]
        parts = [_sweep_picture(sweep, setting, at) for at in slices[:_MOST_FIGURES_A_SETTING]]
        if len(slices) > len(parts):
            parts.append(
                _text(
                    f"These are the first {len(parts)} of {len(slices)} combinations of the other "
                    "settings. sis_gym.viz.plot_sweep draws any of them."
                )
            )
        yield _section(f"Against {setting}", *parts)


def _sweep_picture(sweep: Sweep, setting: str, where: Mapping[str, Any]) -> str:
    prefix = f"At {label(where)}. " if where else ""
    line = agents_along(sweep, setting, where)
    if not any(line):
        return _text(f"{prefix}No agent has results.")
    distance = next((name for name in ("gap", "above_best") if has_measure(line, name)), "extinct")
    figure, key = Figure((_WIDTH, 6), layout="constrained"), dict[str, Artist]()
    adjusted = all("adjusted_cost" in entry for agents in line for entry in agents.values())
    for k, measure in enumerate(
        ("adjusted_cost" if adjusted else "cost", distance, "coverage", "treatments")
    ):
        key |= draw_sweep(figure.add_subplot(2, 2, k + 1), sweep, setting, line, measure)
    add_legend(figure, key, loc="outside right upper")
    return _picture(figure, f"{prefix}Means over the episodes, with standard errors.")


def _provenance(record: Record, command: str | Sequence[str] | None) -> Iterator[str]:
    if command is not None:
        yield _text(command if isinstance(command, str) else shlex.join(command), "pre")
    # A sweep's table names the settings that its cells share.
    settings = record["swept"] if "swept" in record else record["settings"]
    listed = {**settings, "episodes": record["episodes"], "seed": record["seed"]}
    items = (
        _text(name, "dt") + _text(_setting_text(value), "dd") for name, value in listed.items()
    )
    yield f"<dl>{''.join(items)}</dl>"
    versions = ", ".join(f"{name} {version}" for name, version in record["versions"].items())
    yield _text(f"Computed with {versions}.")


def _setting_text(value: Any) -> str:
    text = json.dumps(value, ensure_ascii=False, default=str)
    return text if len(text) <= 300 else f"{text[:300]} ..."
