import base64
import io
import os
import re
import shutil
import subprocess
from html.parser import HTMLParser
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from PIL import Image

import sis_gym
from sis_gym.agent import CATALOG
from sis_gym.evaluation.results.tables import with_error
from sis_gym.viz import write_report

pytestmark = pytest.mark.filterwarnings("ignore::sis_gym.Notice")

MARKUP = '</td><script>document.title="ran"</script>"$\\bad{$'
DATA = Path(__file__).parent / "data"
COMMAND = "sis-gym benchmark --agents '<a&b>.py:f'"


class Page(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.tags, self.texts, self.addresses = [], [], []
        self.source = source
        self.feed(source)
        self.text = "\n".join(self.texts)

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.addresses += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)

    def bars(self):
        """For each agent in the chart, in order: each bar's length in percent, and its label."""
        found = {}
        for name, row in re.findall('<div class="row"><div><code>(.*?)</code>(.*)', self.source):
            for marks, label in re.findall('class="track">(.*?)</div><span.*?>(.*?)<', row):
                length = re.search(r'class="bar.*?width: ([\d.]+)', marks)
                found.setdefault(name, []).append((float(length[1]) if length else 0, label))
        return found

    def pictures(self):
        """Every address must be a picture inside the page."""
        assert all(address.startswith("data:image/png;base64,") for address in self.addresses)
        data = (base64.b64decode(address.partition(",")[2]) for address in self.addresses)
        return [Image.open(io.BytesIO(png)) for png in data]


def page_of(results, folder, command=None):
    write_report(results, folder / "report.html", command)
    return Page((folder / "report.html").read_text("utf-8"))


def compared(problem, names, episodes=10, gap=False):
    agents = {
        name: sis_gym.make_agent("uniform", problem, scale=k + 1) for k, name in enumerate(names)
    }
    return sis_gym.compare(agents, problem, episodes, references=["none"], gap=gap)


def reloaded(comparison, folder):
    comparison.to_json(folder / "results.json")
    return sis_gym.Comparison.load(folder / "results.json")


@pytest.fixture(scope="module")
def crowded(tmp_path_factory):
    """Thirteen agents with gaps, and names and labels that look like markup."""
    problem = sis_gym.Problem(nx.path_graph([MARKUP, "<b>", "_c", "$d$"]))
    comparison = compared(problem, [MARKUP, "_mine", *"abcdefgh"], gap=True)
    folder = tmp_path_factory.mktemp("report")
    return comparison, page_of(comparison, folder, COMMAND), folder / "report.html"


def test_the_page_has_every_agents_numbers_the_plots_and_the_command(crowded):
    comparison, page, _ = crowded
    agents = comparison.to_dict()["agents"]
    assert len(agents) == 13
    table = page.texts[page.texts.index("Results") :]
    for name, entry in agents.items():
        assert table[table.index(name) + 1] == with_error(entry["adjusted_cost"])
        assert with_error(entry["cost"]) in page.texts
    assert {"gap to optimum, %", "minus soc [95%]", COMMAND} <= set(page.texts)
    assert "they treat nobody: “none”" in page.text
    assert [np.asarray(picture).std() > 10 for picture in page.pictures()] == [True] * 3
    assert not {"script", "b", "link"} & set(page.tags)


def test_every_agent_column_and_setting_is_explained(crowded):
    comparison, page, _ = crowded
    for name in ("soc", "none", "optimal"):
        assert page.texts[page.texts.index(name) + 2] == CATALOG[name].description
    assert page.texts[page.texts.index("_mine") + 2] == "Supplied by the user."
    explained = {term.split(" = ")[0] for term in re.findall("<dt>(.*?)</dt><dd>[^<]", page.source)}
    titles = set(re.findall("<th>(.*?)</th>", page.source)) - {"agent"}
    assert {"scale", "coverage"} <= titles <= explained
    assert set(comparison.to_dict()["settings"]) <= explained


def with_costs(costs, optimum=None, **extra):
    """A stored record of version 1, with these agents and mean costs in place of its own."""
    record = sis_gym.Comparison.load(DATA / "results-v1.json").to_dict()
    model = {key: value for key, value in record["agents"]["soc"].items() if key != "gap"}
    agents = {name: {**model, "cost": {"mean": cost, "sem": 2.0}} for name, cost in costs.items()}
    return {**record, "agents": agents, "optimum": optimum, **extra}


def test_the_page_opens_with_distances_from_the_exact_optimum(tmp_path):
    record = with_costs({"far": 700.0, "near": 220.0, "middle": 300.0}, optimum=200.0)
    record["agents"]["near"]["gap"] = {"mean": 0.12, "sem": 0.003}
    page = page_of(sis_gym.Comparison(record), tmp_path)
    assert re.search("<h2>(.*?)<", page.source)[1] == "Distance from the optimum"
    assert list(page.bars().items()) == [
        ("near", [(12, "12.0 ± 0.3%")]),
        ("middle", [(50, "50.0 ± 1.0%")]),
        ("far", [(100, "250.0 ± 1.0%")]),
    ]
    assert "cut off at 100%" in page.text
    assert "understated" not in page.text
    record["settings"]["horizon"] = 1.0
    assert "understated" in page_of(sis_gym.Comparison(record), tmp_path).text


def test_a_bracket_gives_a_range_and_is_not_called_exact(tmp_path):
    bracket = {"upper": {"mean": 100.0, "sem": 0.1}, "lower": 80.0}
    record = with_costs({"mine": 120.0}, bracket=bracket)
    record["agents"]["mine"]["gap_range"] = {"low": 0.2, "high": 0.5}
    page = page_of(sis_gym.Comparison(record), tmp_path)
    assert page.bars() == {"mine": [(40, "20.0 to 50.0% ±\u00a02.0")]}
    assert "Distance from the estimated optimum" in page.texts
    assert "computed exactly" not in page.text


def test_without_an_optimum_the_distance_is_from_the_best_agent(tmp_path):
    comparison = compared(sis_gym.Problem("kite", horizon=1), ["mine"])
    costs = {name: comparison[name].cost.mean() for name in comparison}
    page = page_of(comparison, tmp_path)
    assert "Distance from the best agent" in page.texts
    assert list(page.bars()) == sorted(costs, key=costs.get)
    for name, ((_, label),) in page.bars().items():
        above = 100 * (costs[name] / min(costs.values()) - 1)
        assert float(re.match(r"[\d.]+", label)[0]) == pytest.approx(above, abs=0.5)


def test_costs_of_zero_have_no_percentage(tmp_path):
    page = page_of(compared(sis_gym.Problem("kite", initial_infected=0), []), tmp_path)
    assert page.bars()["soc"] == [(0, "no percentage: the best cost is 0")]


@pytest.mark.parametrize(("name", "cells"), [("results-v1.json", 1), ("suite-v1", 6)])
def test_stored_results_of_version_1_get_a_bar_for_each_cell(name, cells, tmp_path):
    assert len(page_of(sis_gym.Sweep.load(DATA / name), tmp_path).bars()["soc"]) == cells


def test_chromium_shows_names_as_text_and_decodes_the_plots(crowded, tmp_path):
    chromium = shutil.which("chromium")
    if chromium is None:
        pytest.skip("chromium is not on PATH")
    quiet = ["quic", "gpu", "background-networking", "component-update", "sync"]
    command = [
        chromium,
        "--headless",
        "--no-first-run",
        *(f"--disable-{feature}" for feature in quiet),
        *(["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []),
        f"--user-data-dir={tmp_path / 'profile'}",
        "--window-size=1000,3800",
        f"--screenshot={tmp_path / 'page.png'}",
        "--dump-dom",
        crowded[2].as_uri(),
    ]
    shown = Page(subprocess.run(command, capture_output=True, check=True).stdout.decode())
    assert {"sis-gym: Agents compared", MARKUP, COMMAND} <= set(shown.texts)
    assert "script" not in shown.tags
    # Text and tables are grey. Only a plot that was really drawn has strong colours.
    pixels = np.asarray(Image.open(tmp_path / "page.png").convert("RGB")).astype(int)
    green = (np.abs(pixels - [0x11, 0x77, 0x33]).max(axis=-1) < 12).sum()
    assert green > 20


def test_loaded_results_give_the_same_page(tmp_path):
    comparison = compared(sis_gym.Problem("kite", horizon=1), [])
    fresh, stored = page_of(comparison, tmp_path), page_of(reloaded(comparison, tmp_path), tmp_path)
    assert (fresh.texts, fresh.addresses) == (stored.texts, stored.addresses)


@pytest.mark.parametrize("fate", ["deleted", "changed", "in memory"])
def test_loaded_results_whose_graph_is_gone(fate, tmp_path):
    edges = tmp_path / "edges.txt"
    edges.write_text("a b\nb c\nc d\n")
    problem = sis_gym.Problem(nx.path_graph(4) if fate == "in memory" else edges)
    stored = reloaded(compared(problem, []), tmp_path)
    edges.write_text("a b\nb c\nc a\nc d\n")
    if fate == "deleted":
        edges.unlink()
    page = page_of(stored, tmp_path)
    assert "The graph is no longer available" in page.text
    assert len(page.pictures()) == 3


def test_one_episode_on_a_large_graph(tmp_path):
    problem = sis_gym.Problem({"generator": "barabasi_albert", "n": 3000, "m": 2}, horizon=0.2)
    comparison = compared(problem, [], episodes=1)
    fresh = page_of(comparison, tmp_path, ["sis-gym", "two words"])
    assert "grouped by degree" in fresh.text
    assert {"A single episode, so there are no intervals.", "sis-gym 'two words'"} <= {*fresh.texts}
    stored = page_of(reloaded(comparison, tmp_path), tmp_path)
    assert "do not list treatments by node" in stored.text
    assert (len(fresh.pictures()), len(stored.pictures())) == (3, 2)


def fails_when_dear(state):
    if state.problem.infection_cost > 100:
        raise RuntimeError("<too dear>")
    return 1.0


def test_a_sweep_gets_curves_against_each_setting_and_shows_failures(tmp_path):
    grid = {"infection_cost": [10, 400], "network": ["kite", "karate"], "horizon": [0.5]}
    sweep = sis_gym.sweep(
        [fails_when_dear], sis_gym.Problem(), grid, 5, references=[], gap=False, jobs=1
    )
    page = page_of(sweep, tmp_path)
    headings = [text for text in page.texts if text.startswith("Against")]
    assert headings == ["Against infection_cost", "Against network"]
    assert len({picture.tobytes() for picture in page.pictures()}) == 4
    assert "At network=karate." in page.text
    assert "<too dear>" in page.text
    failed = [label == "failed" for _, label in page.bars()["fails_when_dear"]]
    assert failed == [False, False, True, True]


def test_a_sweep_in_which_every_agent_failed(tmp_path):
    done = sis_gym.sweep([], sis_gym.Problem(), {"horizon": [0.1, 0.2]}, 2, references=[], jobs=1)
    cells = [type(cell)(cell.settings, None, {"soc": "out of memory"}) for cell in done.cells]
    page = page_of(sis_gym.Sweep(done.swept, cells, done.to_dict()), tmp_path)
    assert "No agent has results." in page.texts
    assert "out of memory" in page.text


def test_other_things_are_refused_and_leave_the_old_page(tmp_path):
    (tmp_path / "report.html").write_text("old")
    with pytest.raises(sis_gym.InputError, match="a Comparison or a Sweep"):
        page_of({"agents": {}}, tmp_path)
    assert (tmp_path / "report.html").read_text() == "old"
