"""Pictures of other diseases than the paper's."""

import io
import re
from dataclasses import replace

import gymnasium as gym
import matplotlib.pyplot as plt
import numpy as np
import pytest
from PIL import Image
from test_disease import FLU, flu
from test_render import pixels_of, uncoloured

import sis_gym
from sis_gym import Disease, InputError, Problem, viz
from sis_gym.cli import main
from sis_gym.viz.renderer import Renderer
from sis_gym.viz.style import HALO, state_styles

QUICK = {"references": (), "gap": False, "jobs": 1}
AGENTS = {"idle": lambda state: 0.0, "busy": lambda state: {"isolate": 5.0, "vaccinate": 1.0}}


@pytest.fixture(autouse=True)
def closed_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def comparison():
    problem = Problem("kite", disease=flu(name="<flu>"), capacity={"Q": 2}, horizon=3)
    return sis_gym.compare(AGENTS, problem, 10, **QUICK)


def texts(ax):
    return [text.get_text() for text in ax.texts]


def test_the_diagram_has_every_state_and_move():
    ax = viz.plot_disease(FLU)
    places = {text.get_text(): text.get_position()[0] for text in ax.texts}
    assert sorted("SEIQR", key=places.get) == list("SEIQR")
    assert {"3 × I\n+ 0.3 × Q", "2", "0.7", "cost 60", "vaccinate\nQ = 3"} <= set(texts(ax))
    assert texts(ax).count("isolate\nQ = 1") == 2
    assert 0 < places["3 × I\n+ 0.3 × Q"] < 1 < places["2"] < 2
    assert "4" in texts(viz.plot_disease("seir"))
    assert "9" in texts(viz.plot_disease(Problem(disease="seir", onset_rate=9)))
    assert Image.open(io.BytesIO(flu()._repr_png_())).width > 500


def test_sixteen_states_of_any_name_have_a_colour_each():
    states = [f"$\\s{k}$" for k in range(16)]
    disease = Disease(states, states[5], transitions=[(a, states[0], 1) for a in states[1:]])
    assert len({style.colour for style in state_styles(disease)}) == 16
    assert disease._repr_png_().startswith(b"\x89PNG")
    ax = viz.plot_state(Problem(disease=disease), np.arange(49) % 16)
    assert len(ax.get_legend().get_texts()) == 16
    ax.figure.canvas.draw()
    with pytest.raises(InputError, match="0, 1, 2, 3 or 4 for each"):
        viz.plot_state(Problem("kite", disease=FLU), [5] * 10)


def stepped(network):
    env = gym.make("SIS-v0", network=network, disease=FLU, capacity={"Q": 3}).unwrapped
    env.reset(seed=0)
    env.step(np.zeros(env.action_space.shape, np.float32))
    return env.problem, env.snapshot()


@pytest.mark.parametrize("network", ["kite", {"generator": "barabasi_albert", "n": 600, "m": 2}])
def test_frames_give_each_state_its_colour(network):
    problem, now = stepped(network)
    renderer, styles = Renderer(problem, "rgb_array"), state_styles(problem.disease)
    frames = [renderer.draw(replace(now, status=0 * now.status + code)) for code in range(5)]
    counts = np.array(
        [[pixels_of(frame, style.colour) for style in styles[1:]] for frame in frames]
    )
    assert np.array_equal(counts[1:] - counts[0] > 1000, np.eye(4))


def test_frames_show_the_rates_of_every_control():
    problem, now = stepped("kite")
    now = replace(now, status=np.array([0, 1, 2, 3, 3, 4, 0, 0, 0, 0], np.int8))
    rates, renderer = np.zeros(20), Renderer(problem, "rgb_array")
    bare = pixels_of(renderer.draw(replace(now, rates=rates)), HALO)
    rates[10] = 40  # node 0's vaccination
    assert pixels_of(renderer.draw(replace(now, rates=rates)), HALO) > bare + 300
    rates[2] = 7
    head, nodes, *_ = uncoloured(Renderer(problem, "ansi").draw(replace(now, rates=rates))).split(
        "\n"
    )
    assert re.search("infected +4 .* capacity 2/3", head)
    assert nodes.split()[:12] == [
        "0",
        "S40.0",
        "1",
        "E0",
        "2",
        "I7.0",
        "3",
        "Q",
        "4",
        "Q",
        "5",
        "R",
    ]


def test_a_film_stops_when_only_the_immune_are_left(tmp_path, capsys):
    path, settings = tmp_path / "sir.gif", ["--network", "kite", "--disease", "sir"]
    times = ["--horizon", "40", "--frames", "20"]
    assert main(["render", *settings, *times, "--agents", "none", "--out", str(path)]) == 0
    assert re.search("infected +0 ", capsys.readouterr().out)
    with Image.open(path) as film:
        assert 1 < film.n_frames < 10
        film.seek(film.n_frames - 1)
        red, green, blue = np.asarray(film.convert("RGB")).transpose(2, 0, 1)
    assert np.count_nonzero((red == 0) & (green == 0x9E) & (blue == 0x73)) > 1000


def test_the_curves_by_state_are_the_results(comparison, tmp_path):
    comparison.to_json(tmp_path / "flu.json")
    for results in (comparison, sis_gym.Comparison.load(tmp_path / "flu.json")):
        ax = viz.plot_compartments(results, "busy")
        names = [text.get_text() for text in ax.get_legend().get_texts()]
        drawn = dict(zip(names, (line.get_ydata() for line in ax.lines), strict=True))
        for state, curve in comparison["busy"].state_curves.items():
            assert drawn[state] == pytest.approx(curve)
        assert np.sum([*drawn.values()], axis=0) == pytest.approx(10)
    with pytest.raises(InputError, match="name the agent"):
        viz.plot_compartments(comparison)


def test_the_report_states_the_disease_and_explains_every_column(comparison, tmp_path):
    viz.write_report(comparison, tmp_path / "flu.html")
    page = (tmp_path / "flu.html").read_text("utf-8")
    assert "E → Q   by the control isolate, with Q = 1" in page and "<flu>" not in page
    assert "Nodes in each state" in page and "susceptible again once it recovers" not in page
    titles = set(re.findall("<th>(.*?)</th>", page)) - {"agent"}
    assert {"final size", "peak"} <= titles <= set(re.findall("<dt>(.*?)</dt>", page))


def test_a_sweep_over_diseases_is_plotted_and_reported(tmp_path):
    grid = {"disease": ["sir", flu(controls={}, name="wild").to_dict()]}
    found = sis_gym.sweep({"idle": "none"}, Problem("kite", horizon=1), grid, 4, **QUICK)
    ax = viz.plot_sweep(found, measure="final_size")
    assert [label.get_text() for label in ax.get_xticklabels()] == ["sir", "wild"]
    sizes = [cell.comparison.to_dict()["agents"]["idle"]["final_size"] for cell in found.cells]
    assert list(ax.lines[0].get_ydata()) == [size["mean"] for size in sizes]
    viz.write_report(found, tmp_path / "sweep.html")
    page = (tmp_path / "sweep.html").read_text("utf-8")
    assert "R is immune." in page
    assert "Disease sir with" in page and "Disease wild with" in page
