import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import sis_gym
from sis_gym import viz
from sis_gym.viz.style import agent_styles, image_bytes

PROBLEM = sis_gym.Problem("karate", horizon=1)
EPISODES = 12


def compared(problem, **scales):
    agents = {
        name: sis_gym.make_agent("most-neighbors", problem, scale=scale)
        for name, scale in scales.items()
    }
    return sis_gym.compare(agents, problem, EPISODES, references=[], gap=False)


@pytest.fixture(scope="module")
def comparison():
    return compared(PROBLEM, mine=1)


@pytest.fixture(scope="module")
def sweep():
    grid = {"infection_cost": [400, 1, 20], "dt": [None, 0.5]}
    return sis_gym.sweep(["none"], PROBLEM, grid, EPISODES, references=[], jobs=1)


@pytest.fixture
def ax():
    return Figure().add_subplot()


def legend_of(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_curves_have_the_means_and_95_percent_bands(comparison, ax):
    assert viz.plot_curves(comparison, ax) is ax
    assert legend_of(ax) == ["mine", "soc"]
    for name, line, band in zip(comparison, ax.lines, ax.collections, strict=True):
        result = comparison[name]
        np.testing.assert_array_equal(line.get_data(), [result.curve_times, result.curve_mean])
        edge = band.get_paths()[0].vertices
        ends = np.unique(edge[edge[:, 0] == result.curve_times[30], 1])
        wanted = stats.t.interval(0.95, EPISODES - 1, result.curve_mean[30], result.curve_sem[30])
        np.testing.assert_allclose(ends, wanted)


def test_costs_have_the_means_and_95_percent_intervals(comparison, ax):
    result = comparison["mine"]
    viz.plot_costs(result, ax)
    np.testing.assert_allclose(
        ax.lines[0].get_xydata(), [[result.treatments.mean(), result.cost.mean()]]
    )
    for axis, samples in enumerate((result.treatments, result.cost)):
        wanted = stats.t.interval(0.95, EPISODES - 1, samples.mean(), stats.sem(samples))
        np.testing.assert_allclose(ax.collections[axis].get_segments()[0][:, axis], wanted)


def test_treatments_colour_the_nodes(comparison, ax):
    viz.plot_treatments(comparison, "mine", ax)
    (shaded,) = (marks for marks in ax.collections if marks.get_array() is not None)
    np.testing.assert_array_equal(shaded.get_array(), comparison["mine"].node_treatments)


@pytest.mark.filterwarnings("ignore::sis_gym.Notice")
def test_treatments_on_a_large_graph_are_grouped_by_degree(ax):
    problem = sis_gym.Problem(nx.star_graph(3000), horizon=0.5)
    counts = compared(problem, mine=1)["mine"]
    viz.plot_treatments(counts, ax=ax)
    assert [text.get_text() for text in ax.get_xticklabels()] == ["1", "2048–4095"]
    wanted = [counts.node_treatments[1:].mean(), counts.node_treatments[0]]
    np.testing.assert_allclose([bar.get_height() for bar in ax.patches], wanted)


def test_each_status_has_its_own_shape_at_its_nodes(ax):
    problem, status = sis_gym.Problem(), np.zeros(49, int)
    status[[problem.network.index("WA"), problem.network.index("FL")]] = 1, 2
    viz.plot_state(problem, status, ax)
    susceptible, infected, treated = ax.collections[2:5]
    assert len(susceptible.get_offsets()) == 47
    assert np.sign(infected.get_offsets()).tolist() == [[-1, 1]]  # north-west
    assert np.sign(treated.get_offsets()).tolist() == [[1, -1]]
    assert len({m.get_paths()[0].vertices.tobytes() for m in (susceptible, infected, treated)}) == 3


@pytest.mark.parametrize("plot", [viz.plot_curves, viz.plot_costs])
def test_names_stay_text(plot, ax):
    plot(compared(PROBLEM, **{"_hidden": 1, r"$\bad{$": 2}), ax)
    assert legend_of(ax) == ["_hidden", r"\$\bad{\$", "soc"]  # matplotlib shows \$ as $
    assert image_bytes(ax.figure).startswith(b"\x89PNG")  # as mathematics it would raise


def test_many_agents_differ_by_more_than_colour():
    styles = agent_styles([f"agent {k}" for k in range(20)] + ["agent 3-fl"]).values()
    assert len({(style["marker"], style["linestyle"]) for style in styles}) == 21


def test_without_axes_a_plot_makes_its_own_figure(comparison):
    before = plt.get_fignums()
    ax = viz.plot_curves(comparison)
    assert plt.get_fignums() == [*before, ax.figure.number]
    plt.close(ax.figure)


def test_a_sweep_is_drawn_in_order_at_the_held_values(sweep, ax):
    viz.plot_sweep(sweep, "infection_cost", "coverage", ax, where={"dt": 0.5})
    problems = [PROBLEM.replace(infection_cost=q) for q in (1, 20, 400)]
    wanted = [sis_gym.evaluate("soc", at, EPISODES).coverage.mean() for at in problems]
    assert (legend_of(ax), ax.get_xscale()) == (["none", "soc"], "log")
    np.testing.assert_allclose(ax.lines[1].get_data(), [[1, 20, 400], wanted])


def test_values_that_are_not_numbers_become_labels(sweep, ax):
    viz.plot_sweep(sweep, ax=ax, where={"infection_cost": 1})
    assert [text.get_text() for text in ax.get_xticklabels()] == ["none", "0.5"]


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({}, "hold the rest"),
        ({"setting": "horizon"}, "was not swept"),
        ({"where": {"dt": 7}}, "was never 7"),
        ({"where": {"dt": None}, "measure": "cots"}, "did you mean 'cost'"),
        ({"where": {"dt": None}, "measure": "gap"}, "have no gap"),
    ],
)
def test_a_bad_view_of_a_sweep_is_refused(sweep, keywords, message):
    with pytest.raises(sis_gym.InputError, match=message):
        viz.plot_sweep(sweep, **keywords)


def test_bad_input_is_refused_before_a_figure_opens(comparison):
    before = plt.get_fignums()
    for call, message in [
        (lambda: viz.plot_curves({}), "what compare or evaluate returns"),
        (lambda: viz.plot_sweep(comparison), "expected a sis_gym.Sweep"),
        (lambda: viz.plot_paper(comparison), "what paper_experiment returns"),
        (lambda: viz.plot_treatments(comparison), "choose from mine, soc"),
        (lambda: viz.plot_treatments(comparison, "mien"), "did you mean 'mine'"),
        (lambda: viz.plot_state(PROBLEM, [0, 1]), "each of the 34 nodes"),
        (lambda: viz.plot_state(PROBLEM, [3] * 34), "0, 1 or 2"),
    ]:
        with pytest.raises(sis_gym.InputError, match=message):
            call()
    assert plt.get_fignums() == before
