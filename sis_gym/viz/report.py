"""One self-contained HTML page of a comparison or a sweep. It has no scripts and no links."""

import base64
import html
import importlib.resources
import itertools
import json
import math
import re
import shlex
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..agent import CATALOG
from ..disease import Disease
from ..disease_text import as_diagram
from ..evaluation.results.comparison import Comparison
from ..evaluation.results.record import FilePath
from ..evaluation.results.tables import Record, edge_kind
from ..support.diagram import diagram_size
from ..support.errors import InputError
from ..support.storage import write_text
from ..support.wording import counted
from ..sweeps import Sweep
from ..sweeps.tables import label
from . import glossary
from .distances import ChartColumn, chart_title, distance_chart
from .glossary import SETTINGS, definitions, describe_agent
from .plots import (
    disease_in,
    draw_compartments,
    draw_treatments,
    network_of,
    plot_costs,
    plot_curves,
    plot_disease,
    treatments_by_node,
)
from .positions import is_drawable
from .style import add_legend, control_word, image_bytes, state_styles
from .sweeps import MEASURES, agents_along, draw_sweep, has_measure

_WIDTH = 9.6  # inches
_MOST_FIGURES_A_SETTING = 8
_MOST_CELLS_CHARTED = 24
_MOST_DISEASES = 6
_CELL = "A cell is one combination of settings. Each setting is explained at the end of this page."


def write_report(
    results: Comparison | Sweep, path: FilePath, command: str | Sequence[str] | None = None
) -> None:
    """Write a comparison or a sweep as one HTML page, to read in a browser or to send on.

    The page opens with a chart of each agent's distance from the optimum. Where the optimum is
    not known, the distance is from a cached `bracket` of it, or else from the best agent, and the
    page says which. Tables and plots follow, with every agent and column explained. The file
    holds its own pictures, and has no scripts or links.

    Args:
        results: What `compare` or `sweep` returned, or stored results from their `load` methods.
        path: The file to write. An existing file is replaced.
        command: The command line that reproduces the results, as text or as a list of words.
            The settings, seed and versions are listed with or without it.

    Example:
        >>> import pathlib, sis_gym
        >>> problem = sis_gym.Problem("kite", horizon=1)
        >>> table = sis_gym.compare(["none"], problem, episodes=10, references=[], gap=False)
        >>> sis_gym.viz.write_report(table, "report.html")
        >>> "Distance from the best agent" in pathlib.Path("report.html").read_text("utf-8")
        True
    """
    if not isinstance(results, Comparison | Sweep):
        raise InputError(f"a report shows a Comparison or a Sweep, not {results!r:.60}")
    record = results.to_dict()
    cells = [cell["results"] for cell in record["cells"]] if "cells" in record else [record]
    diseases = _diseases([cell for cell in cells if cell])
    columns = dict(glossary.ANY_COLUMNS if diseases else glossary.COLUMNS)
    columns = {" / ".join(disease.controls): glossary.MOVES for disease in diseases} | columns
    if isinstance(results, Comparison):
        title, column = "Agents compared", ChartColumn("", record, record.get("failures", ()))
        chart = _chart([column], _text(f"The problem: {_about_problem(record)}"))
        has_symbols = "infection_rate" in record["settings"]
        symbols = glossary.SYMBOLS if has_symbols else glossary.TABLE_SYMBOLS
        tables = _section("Results", *_explained(results._repr_html_(), symbols, columns))
        sections = [chart, tables, *_comparison_sections(results)]
    else:  # its table is long, so the pictures go first
        title = "The benchmark suite" if list(results.swept) == ["env"] else "A sweep of settings"
        tables = _section("Results", *_explained(results._repr_html_(), _CELL, columns))
        sections = [_sweep_chart(record), *_sweep_sections(results, columns), tables]
    sections[1:1] = _disease_section(diseases, len(cells))
    sections.append(_section("Settings, and how to reproduce this", *_provenance(record, command)))
    task = glossary.ANY_TASK if diseases else glossary.TASK
    write_text(path, _page(title, "\n".join([_text(task), *sections])))


def _diseases(records: Sequence[Record]) -> list[Disease]:
    """One table for each disease and set of controls; none if all are the paper's model."""
    if not any("disease" in record["settings"] for record in records):
        return []
    found: dict[str, Disease] = {}
    for record in records:
        disease = disease_in(record)
        found.setdefault(repr((record["settings"].get("disease"), *disease.controls)), disease)
    return list(found.values())


def _disease_section(diseases: Sequence[Disease], n_cells: int) -> Iterator[str]:
    parts = []
    for disease in diseases[:_MOST_DISEASES]:
        width, height = diagram_size(*as_diagram(disease))
        figure = Figure((max(width, _WIDTH), height))
        plot_disease(disease, figure.add_axes((0, 0, 1, 1)))
        names = zip(disease.states, (style.name for style in state_styles(disease)), strict=True)
        key = "".join(f"{state} is {name}. " for state, name in names if state != name)
        parts += [_picture(figure, key + glossary.DIAGRAM), _text(str(disease), "pre")]
    if len(diseases) > _MOST_DISEASES:
        parts.append(_text(f"These are the first {_MOST_DISEASES} of {len(diseases)} diseases."))
    if n_cells > len(diseases):
        parts.append(_text("Where rates or costs vary, those of the first problem are shown."))
    if diseases:
        yield _section(f"The disease{'s' * (len(diseases) > 1)}", *parts)


def _chart(columns: Sequence[ChartColumn], *preface: str, key: str = "") -> str:
    if not any(column.record for column in columns):
        return ""
    return _section(chart_title(columns), *preface, *distance_chart(columns), key)


def _sweep_chart(record: Record) -> str:
    cells, swept = record["cells"], record["swept"]
    varying = [name for name in swept if len(swept[name]) > 1] or list(swept)
    columns = [
        ChartColumn(
            label({name: cell["settings"][name] for name in varying}).removeprefix("env="),
            cell["results"],
            cell["failures"],
        )
        for cell in cells[:_MOST_CELLS_CHARTED]
    ]
    preface = [_text(_about_setting(name)) for name in varying]
    if len(cells) > len(columns):
        shown = f"These are the first {len(columns)} of {len(cells)} combinations of settings."
        preface.append(_text(f"{shown} The table below has all."))
    problems = ((one.title, _about_problem(one.record)) for one in columns if one.record)
    return _chart(columns, *preface, key=definitions(problems) if varying == ["env"] else "")


def _about_problem(record: Record) -> str:
    network, settings = record["network"], record["settings"]
    parts = [f"{network['name']} network of {counted(network['nodes'], 'node')}"]
    if settings.get("timed") or settings.get("directed"):
        parts.append(f"{network['edges']:,} {edge_kind(settings)}")
    if "disease" in settings:
        disease = disease_in(record)
        parts.append(f"disease {disease.name or '-'.join(disease.states)}")
    if (cost := settings.get("infection_cost")) is not None:
        parts.append(f"infection cost {'by node' if isinstance(cost, list) else format(cost, 'g')}")
    if isinstance(capacity := settings.get("capacity"), Mapping):
        parts += [f"capacity {most:,} in {state}" for state, most in capacity.items()]
    elif capacity is not None:
        parts.append(f"at most {capacity:,} under treatment at once")
    return (
        f"{', '.join(parts)}{' (the first of several drawn at random)' * ('problems' in record)}."
    )


def _about_setting(name: str) -> str:
    if name == "env":
        return "Each name with a version, such as -v0, is a benchmark problem with fixed settings."
    return f"This sweep varies {name}{f' ({SETTINGS[name]})' if name in SETTINGS else ''}."


def _explained(tables: str, about_heading: str, columns: Mapping[str, str]) -> Iterator[str]:
    """The tables that a notebook shows, each after the meanings of its columns."""
    heading, *rest = re.split("(<table>.*?</table>)", tables, flags=re.DOTALL)
    yield heading
    yield _text(about_heading)
    for part in rest:
        if not part.startswith("<table>"):
            yield part
            continue
        titles = dict.fromkeys(map(html.unescape, re.findall("<th>(.*?)</th>", part)))
        yield definitions((title, columns[title]) for title in titles if title and title in columns)
        yield f'<div class="wide">{re.sub("<td>(.*?)</td>", _with_tooltip, part)}</div>'


def _with_tooltip(cell: re.Match[str]) -> str:
    if cell[1] not in CATALOG:  # figures for several controls get a line each, to save width
        return re.sub(r"(?<=\d) / (?=\d)", " /<br>", cell[0])
    return f'<td><abbr title="{html.escape(describe_agent(cell[1]))}">{cell[1]}</abbr></td>'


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
    if "disease" in record["settings"]:
        yield _section("Nodes in each state", _compartments(record))
    if (disease := disease_in(record)).controls:
        word = control_word(disease)
        caption += f" Lower is cheaper, and further left uses fewer {word}s."
        yield _section(f"Cost against {word}s", _picture(plotted(plot_costs), caption))
        title = "Who gets treated" if word == "treatment" else "Who gets the interventions"
        yield _section(title, *_who_gets_treated(results, word))


def _compartments(record: Record) -> str:
    names = [name for name, entry in record["agents"].items() if entry.get("state_curves")]
    if not names:
        return _text("These results have no curves by state.")
    rows = math.ceil(len(names) / 3)
    columns, key = math.ceil(len(names) / rows), dict[str, Artist]()
    height = max(2.4 * rows + 0.6, 0.22 * len(disease_in(record).states))
    figure = Figure((_WIDTH, height), layout="constrained")
    for k, name in enumerate(names):
        key = draw_compartments(figure.add_subplot(rows, columns, k + 1), record, name)
    add_legend(figure, key, loc="outside right upper")
    return _picture(figure, "The mean number of nodes in each state of the disease, by agent.")


def _who_gets_treated(results: Comparison, word: str) -> Iterator[str]:
    counts = treatments_by_node(results)
    if not counts:
        yield _text(f"Stored results of a graph this large do not list {word}s by node.")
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
            draw_treatments(figure.add_subplot(grid[k]), name, counts[name], network, word)
        caption = f"Mean {word}s of each node in an episode. Each agent has its own range."
        if network is None:
            caption += " The graph is no longer available, so the nodes are shown in order."
        elif not on_map:
            caption += " The graph is too large to draw, so the nodes are grouped by degree."
        yield _picture(figure, caption)
    if idle:
        yield _text(f"Not shown, because they treat nobody: “{'”, “'.join(idle)}”.")


def _sweep_sections(sweep: Sweep, columns: Mapping[str, str]) -> Iterator[str]:
    if not sweep.swept and sweep.cells[0].comparison is not None:
        yield from _comparison_sections(sweep.cells[0].comparison)
    varying = {name: values for name, values in sweep.swept.items() if len(values) > 1}
    for setting in varying or sweep.swept:
        others = {name: values for name, values in varying.items() if name != setting}
        slices = [
            dict(zip(others, held, strict=True)) for held in itertools.product(*others.values())
        ]
        drawn = [_sweep_picture(sweep, setting, at) for at in slices[:_MOST_FIGURES_A_SETTING]]
        parts = [picture for picture, _ in drawn]
        titles = dict.fromkeys(MEASURES[one][0] for _, measures in drawn for one in measures)
        key = definitions((title, columns[title]) for title in titles)
        if len(slices) > len(parts):
            parts.append(
                _text(
                    f"These are the first {len(parts)} of {len(slices)} combinations of the other "
                    "settings. sis_gym.viz.plot_sweep draws any of them."
                )
            )
        yield _section(f"Against {setting}", _text(_about_setting(setting)), key, *parts)


def _sweep_picture(
    sweep: Sweep, setting: str, where: Mapping[str, Any]
) -> tuple[str, Sequence[str]]:
    """The picture as HTML, and the measures that it shows."""
    prefix = f"At {label(where)}. " if where else ""
    points = agents_along(sweep, setting, where)
    if not any(points):
        return _text(f"{prefix}No agent has results."), ()
    distance = next((one for one in ("gap", "above_best") if has_measure(points, one)), "extinct")
    adjusted = all("adjusted_cost" in entry for agents in points for entry in agents.values())
    measures = ["adjusted_cost" if adjusted else "cost", distance, "coverage", "treatments"]
    if has_measure(points, "moves"):  # as only other diseases than the paper's have
        measures += ["final_size", "peak"]
    rows, key = len(measures) // 2, dict[str, Artist]()
    figure = Figure((_WIDTH, 3 * rows), layout="constrained")
    for k, measure in enumerate(measures):
        key |= draw_sweep(figure.add_subplot(rows, 2, k + 1), sweep, setting, points, measure)
    add_legend(figure, key, loc="outside right upper")
    return _picture(figure, f"{prefix}Means over the episodes, with standard errors."), measures


def _provenance(record: Record, command: str | Sequence[str] | None) -> Iterator[str]:
    if command is not None:
        yield _text(command if isinstance(command, str) else shlex.join(command), "pre")
    if "settings" in record:
        settings = {name: [value] for name, value in record["settings"].items()}
    else:
        settings = _sweep_settings(record)
    listed = {**settings, "episodes": [record["episodes"]], "seed": [record["seed"]]}
    yield definitions(
        (f"{name} = {' or '.join(map(_setting_text, values))}", SETTINGS.get(name, ""))
        for name, values in listed.items()
    )
    versions = ", ".join(f"{name} {version}" for name, version in record["versions"].items())
    yield _text(f"Computed with {versions}.")


def _sweep_settings(record: Record) -> dict[str, list[Any]]:
    """The values that each setting takes in the cells."""
    values: dict[str, list[Any]] = {}
    for cell in record["cells"]:
        for name, value in (cell["results"] or {}).get("settings", {}).items():
            if value not in values.setdefault(name, []):
                values[name].append(value)
    return {**values, **record["swept"]}


def _setting_text(value: Any) -> str:
    text = "none" if value is None else json.dumps(value, ensure_ascii=False, default=str)
    return text if len(text) <= 300 else f"{text[:300]} ..."
