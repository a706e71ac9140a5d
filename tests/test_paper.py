import csv
import io
import json

import matplotlib.pyplot as plt
import numpy as np
import pytest
from PIL import Image

import sis_gym
from sis_gym.cli import main

SMALL = ["--network", "kite", "--horizon", "1", "--infection-cost", "20", "--episodes", "20"]
LABELS = ["SOC", "T", "T-FL", "MN", "MN-FL", "LN", "LN-FL", "LRSR"]


@pytest.fixture(scope="module")
def results():
    return sis_gym.paper_experiment(episodes=800, sweep=[50])


def agents_at(results, q):
    (point,) = (point for point in results.to_dict()["sweep"] if point["infection_cost"] == q)
    return point["agents"]


@pytest.mark.parametrize(
    ("name", "coverage"),
    [
        ("soc", 55),
        ("uniform", 449),
        ("uniform-fl", 147),
        ("most-neighbors-fl", 361),
        ("least-neighbors-fl", 405),
    ],
)
def test_coverage_agrees_with_an_independent_simulator(results, name, coverage):
    found = agents_at(results, 400)[name]["coverage"]
    assert abs(found["mean"] - coverage) < 4 * found["sem"] + 0.5  # the reference is rounded


def test_scaled_baselines_use_the_lower_root_and_meet_the_budget_when_scored(results):
    budget = results.to_dict()["sweep"][1]["budget"]["mean"]
    for name in ("uniform", "most-neighbors", "least-neighbors", "spectral"):
        entry, scored = agents_at(results, 400)[name], results.comparisons[400][name]
        assert entry["scale"] == entry["roots"]["lower"] < entry["roots"]["upper"]
        assert entry["budget_ratio"]["mean"] == pytest.approx(scored.treatments.mean() / budget)
        assert entry["budget_ratio"]["mean"] == pytest.approx(1, abs=0.05)
        assert entry["within_tolerance"]


def test_a_missing_root_is_reported_everywhere(results):
    entry = agents_at(results, 50)["spectral"]
    assert entry["roots"] == {"lower": None, "upper": None}
    assert not entry["within_tolerance"]
    for shown in (str(results), results._repr_html_(), results.to_json()):
        assert "LRSR has no lower root at q = 50" in shown


def test_at_the_upper_root_uniform_is_soc():
    upper = sis_gym.paper_experiment(episodes=1000, sweep=[], root="upper")
    agents = agents_at(upper, 400)
    uniform, soc = agents["uniform"]["coverage"], agents["soc"]["coverage"]
    # The search leaves 1.5% of error in the count, which coverage follows one for one.
    error = np.linalg.norm([uniform["sem"], soc["sem"], 0.015 * soc["mean"]])
    assert abs(uniform["mean"] - soc["mean"]) < 4 * error


def test_results_and_snapshot_are_those_of_evaluate(results):
    problem, snapshot = results.problem, results.to_dict()["snapshot"]
    scored = sis_gym.evaluate("soc", problem, 20)
    np.testing.assert_array_equal(results.comparisons[400]["soc"].cost[:20], scored.cost)
    state = sis_gym.record_episode("soc", problem).states_at(snapshot["time"])
    assert snapshot["status"] == state.tolist()


def test_the_figure_shows_the_numbers(results):
    figure, axes = plt.subplots(1, 3)
    coverage, curves, _ = sis_gym.viz.plot_paper(results, axes)
    legend = [text.get_text() for text in coverage.get_legend().get_texts()]
    assert legend == [*LABELS, "no root: closest scale"]
    means = [agents_at(results, q)["uniform"]["coverage"]["mean"] for q in (50, 400)]
    np.testing.assert_array_equal(coverage.lines[1].get_xydata().T, [[50, 400], means])
    soc = results.comparisons[400]["soc"]
    np.testing.assert_array_equal(curves.lines[0].get_ydata(), soc.curve_mean)
    with pytest.raises(sis_gym.InputError, match="three axes"):
        sis_gym.viz.plot_paper(results, axes[0])
    plt.close(figure)


def test_the_command_writes_figure_and_numbers(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    options = ["--sweep", "0", "--seed", "3", "--soc-lp", "--lrsr-rank", "--json"]
    assert main(["paper", *SMALL, *options]) == 0
    folder = tmp_path / "results" / "paper"
    printed, stored = json.loads(capsys.readouterr().out), (folder / "paper.json").read_text()
    for record in (printed, json.loads(stored)):
        assert (record["format"], record["format_version"]) == ("sis-gym paper", 1)
        assert (record["seed"], record["settings"]["network"]) == (3, "kite")
        assert record["versions"]["sis-gym"] == sis_gym.__version__
        assert [point["infection_cost"] for point in record["sweep"]] == [0, 20]
    agents = printed["sweep"][1]["agents"]
    labels = [entry["label"] for entry in agents.values()]
    assert labels == [*LABELS[:-1], "LRSR (1/rank)", "SOC-LP"]

    rows = list(csv.DictReader(io.StringIO((folder / "paper.csv").read_text())))
    assert len(rows) == 2 * len(agents)
    for row in rows[len(agents) :]:
        assert float(row["q"]) == float(row["setting_infection_cost"]) == 20
        assert float(row["coverage_mean"]) == agents[row["agent"]]["coverage"]["mean"]
        assert row["seed"] == "3"
    assert np.asarray(Image.open(folder / "paper.png")).std() > 10
    assert (folder / "paper.pdf").read_bytes().startswith(b"%PDF")


def test_one_episode_gives_no_errors_and_says_which_ratios_missed():
    problem = sis_gym.Problem("kite", horizon=0.25, infection_cost=1)
    results = sis_gym.paper_experiment(problem, 1, sweep=[])
    entry = agents_at(results, 1)["uniform"]
    assert entry["coverage"]["sem"] is entry["budget_ratio"]["sem"] is None
    assert 0 < results.to_dict()["sweep"][0]["budget"]["mean"] < 0.9  # no whole number is near
    assert "Outside: T at q = 1" in str(results)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"root": "uper"}, "did you mean 'upper'"),
        ({"sweep": [1, -2]}, "not negative"),
        ({"sweep": 50}, "list of infection costs"),
        ({"episodes": 0}, "at least 1"),
        ({"problem": "usa"}, "must be a sis_gym.Problem"),
        ({"problem": sis_gym.Problem(infection_cost=np.arange(49))}, "one number"),
    ],
)
def test_bad_input_is_refused(keywords, message):
    with pytest.raises(sis_gym.InputError, match=message):
        sis_gym.paper_experiment(**keywords)


def test_a_bad_sweep_is_one_line_and_no_files(tmp_path, capsys):
    assert main(["paper", "--sweep", "1,many", "--out", str(tmp_path / "out")]) == 2
    assert capsys.readouterr().err.splitlines() == [
        "sis-gym: error: --sweep takes numbers such as 1,50,400, not '1,many'"
    ]
    assert not list(tmp_path.iterdir())
