import re
import subprocess
import sys
from dataclasses import replace

import gymnasium as gym
import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb
from PIL import Image

import sis_gym
from sis_gym.cli import main
from sis_gym.envs.config import EnvConfig
from sis_gym.evaluation.agent_specs import AgentSpec, BoundAgent
from sis_gym.support.workers import Workers
from sis_gym.viz.film import frame_times, replay
from sis_gym.viz.positions import edge_segments, positions_of
from sis_gym.viz.renderer import Renderer
from sis_gym.viz.style import HALO, STATE_COLOURS

LARGE = {"generator": "barabasi_albert", "n": 20_000, "m": 2}


def stepped(mode, steps=5, **keywords):
    env = gym.make("SIS-v0", render_mode=mode, **keywords)
    env.reset(seed=0)
    for _ in range(steps):
        env.step(np.full(env.action_space.shape, 7.5, np.float32))
    return env


def pixels_of(frame, colour):
    return int((frame == np.rint(255 * np.array(to_rgb(colour)))).all(axis=-1).sum())


def uncoloured(text):
    return re.sub("\x1b\\[[0-9;]*m", "", text)


@pytest.mark.parametrize("network", ["usa", LARGE], ids=["map", "summary"])
def test_colours_follow_the_statuses(network):
    env = stepped(None, 1, network=network).unwrapped
    renderer, now = Renderer(env.problem, "rgb_array"), env.snapshot()

    def counts(status):
        state = replace(now, status=np.full_like(now.status, status), rates=0 * now.rates)
        return np.array([pixels_of(renderer.draw(state), c) for c in STATE_COLOURS[1:3]])

    # The healthy frame has these colours only in its key and its curve.
    infected, treated = counts(1) - counts(0), counts(2) - counts(0)
    assert infected[0] > 2000 > 10 * abs(infected[1])
    assert treated[1] > 2000 > 10 * abs(treated[0])


def test_halos_grow_with_the_intensity():
    env = stepped(None).unwrapped
    renderer, now = Renderer(env.problem, "rgb_array"), env.snapshot()
    frames = (renderer.draw(replace(now, rates=k * now.rates)) for k in (0, 0.1, 1, 10))
    assert (np.diff([pixels_of(frame, HALO) for frame in frames]) > 100).all()


def test_a_frame_is_a_new_array_that_depends_on_its_snapshot_alone():
    env = stepped("rgb_array")
    first, now = env.render(), env.unwrapped.snapshot()
    kept = first.copy()
    env.step(env.action_space.low)
    assert (env.render() != kept).any()
    np.testing.assert_array_equal(first, kept)
    assert (first.shape, first.dtype) == ((560, 640, 3), np.uint8)
    with plt.style.context("dark_background"):
        np.testing.assert_array_equal(Renderer(env.unwrapped.problem, "rgb_array").draw(now), kept)


@pytest.mark.parametrize("mode", ["rgb_array", "ansi"])
def test_rendering_changes_no_episode_and_no_global_state(mode):
    watched, unseen = stepped(mode, 0, network="karate"), stepped(None, 0, network="karate")
    before = np.random.get_state()[1].copy(), plt.get_fignums(), dict(plt.rcParams)
    action = np.ones(34, np.float32)
    for _ in range(5):
        watched.render()
        assert watched.step(action)[4] == unseen.step(action)[4]
    np.testing.assert_array_equal(np.random.get_state()[1], before[0])
    assert (plt.get_fignums(), dict(plt.rcParams)) == before[1:]


def test_frames_do_not_load_pyplot():
    code = (
        "import sys, gymnasium as gym\n"
        "env = gym.make('sis_gym:SIS-v0', render_mode='rgb_array')\n"
        "env.reset(seed=0)\n"
        "print(env.render().ndim, 'matplotlib.pyplot' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "3 False\n"


def test_text_names_every_node_with_its_status_and_intensity():
    env = stepped("ansi")
    text, now = uncoloured(env.render()), env.unwrapped.snapshot()
    assert set(now.status) == {0, 1, 2}
    for label, status in zip(env.unwrapped.problem.network.labels, now.status, strict=True):
        assert f"{label} {('.', '*7.5', '+')[status]}" in text
    assert text.startswith(f"time 0.25  infected {np.count_nonzero(now.status)} ")
    assert max(map(len, text.splitlines())) <= 80


def test_text_summarises_a_large_graph_by_degree():
    env = stepped("ansi", 1, network=LARGE)
    degrees, status = env.unwrapped.problem.network.degrees, env.unwrapped.snapshot().status
    lines = uncoloured(env.render()).splitlines()
    (line,) = (line.split() for line in lines if "4–7" in line)
    chosen = status[(degrees >= 4) & (degrees <= 7)]
    assert (line[1], line[-1]) == (f"{len(chosen):,}", "*7.5")
    assert abs(line[2].count("*") - 40 * np.mean(chosen == 1)) <= 1
    assert len(lines) < 20


AWKWARD = {
    "one node": nx.empty_graph(1),
    "no edges": nx.empty_graph(4),
    "pieces": nx.disjoint_union(nx.star_graph(5), nx.path_graph(2)),
    "labels": nx.path_graph(["$\\bad{$", "", " ", "a\x1b[31m\nb", "x" * 500, ("a", 1)]),
}


@pytest.mark.parametrize("graph", AWKWARD.values(), ids=AWKWARD)
def test_awkward_graphs_are_drawn_with_their_nodes_apart(graph):
    env = stepped("rgb_array", 0, network=graph, initial_infected=1.0)
    problem, now = env.unwrapped.problem, env.unwrapped.snapshot()
    assert pixels_of(env.render(), STATE_COLOURS[1]) > 150 * len(graph)
    assert "\x1b[31m" not in Renderer(problem, "ansi").draw(now)


def test_a_map_is_kept_and_a_layout_is_repeatable_and_follows_the_edges():
    usa = sis_gym.Problem().network
    shift = positions_of(usa) * np.ptp(usa.positions[:, 0]) - usa.positions
    np.testing.assert_allclose(np.ptp(shift, axis=0), 0, atol=1e-9)

    one, other = (sis_gym.Problem(nx.grid_2d_graph(5, 9)).network for _ in range(2))
    np.testing.assert_array_equal(positions_of(one), positions_of(other))
    lengths = np.linalg.norm(np.diff(edge_segments(one, positions_of(one)), axis=1), axis=2)
    np.testing.assert_allclose(lengths, 1 / 8, rtol=0.25)


def test_human_without_a_window_gives_one_notice_and_runs_on(caplog):
    figures = plt.get_fignums()
    env = stepped("human")
    assert caplog.text.count("needs a display") == 1
    assert env.render() is None
    assert plt.get_fignums() == figures


@pytest.mark.filterwarnings("ignore:FigureCanvasAgg is non-interactive")
def test_human_shows_the_frames_in_a_window_that_can_be_closed(monkeypatch):
    plt.close(plt.figure())  # loads the backend while it still admits that it has no window
    monkeypatch.setattr(FigureCanvasAgg, "required_interactive_framework", "a toolkit")
    figures, env = plt.get_fignums(), stepped("human", 2)
    shown = plt.gcf().axes[0].images[0].get_array()
    np.testing.assert_array_equal(shown, stepped("rgb_array", 2).render())
    plt.close()
    env.step(env.action_space.low)
    env.close()
    assert plt.get_fignums() == figures


def test_record_video(tmp_path):
    moviepy = pytest.importorskip("moviepy")
    env = gym.make("SIS-v0", render_mode="rgb_array", horizon=0.5)
    with gym.wrappers.RecordVideo(env, str(tmp_path / "video")) as env:
        env.reset(seed=0)
        while not env.step(env.action_space.low)[3]:
            pass
        last = env.render()
        assert len(env.recorded_frames) == 11
    (path,) = (tmp_path / "video").glob("*.mp4")
    with moviepy.VideoFileClip(str(path)) as clip:
        frames = [frame.astype(int) for frame in clip.iter_frames()]
    assert np.abs(frames[-1] - last).mean() < np.abs(frames[0] - last).mean() / 2


def frontier(state):
    return 3.0 * (1 + state.infected_neighbors) + state.time


@pytest.mark.parametrize("dt", [None, 0.07])
@pytest.mark.parametrize("name", ["soc", "uniform-fl", "lrie", "optimal", frontier])
def test_a_film_shows_the_episode_that_evaluate_runs(name, dt):
    config = EnvConfig(
        sis_gym.Problem("kite", infection_cost=10, horizon=2, initial_infected=6), dt
    )
    options = {"uniform-fl": {"budget": 3}, "lrie": {"scale": 2.0}}.get(name)
    agent = sis_gym.make_agent(name, config, **options) if options else name
    times = frame_times(config, 2, 13)
    moments = list(replay(BoundAgent(AgentSpec(agent), config, Workers()), 5, 2, times))

    result = sis_gym.evaluate(agent, config, 3, seed=5)
    assert [moment.time for moment in moments] == times
    assert moments[-1].cost == pytest.approx(result.cost[2])
    assert moments[-1].treatments == result.treatments[2]
    states = sis_gym.record_episode(agent, config, 5, 2).states_at(times)
    np.testing.assert_array_equal([moment.status for moment in moments], states)
    np.testing.assert_array_equal(moments[-1].curve, np.count_nonzero(states, axis=1))


@pytest.mark.parametrize("discount_rate", [0, 1])
def test_between_events_a_film_has_the_true_cost_and_intensities(discount_rate):
    config = EnvConfig(sis_gym.Problem("kite", discount_rate=discount_rate, initial_infected=6))

    def agent(state):
        return 1.0 + state.infected_neighbors

    for moment in list(
        replay(BoundAgent(AgentSpec(agent), config, Workers()), 0, 0, frame_times(config, 1, 4))
    )[1:]:
        cut_short = sis_gym.evaluate(agent, config.problem.replace(horizon=moment.time), 1)
        assert moment.cost == pytest.approx(cut_short.cost[0])
        wanted = 1 + config.problem.network.matrix @ (moment.status > 0)
        np.testing.assert_allclose(moment.rates, wanted * (moment.status == 1))


def test_the_command_writes_agents_side_by_side_from_one_start(tmp_path, capsys):
    options = ["--agents", "none,soc", "--horizon", "1", "--frames", "5", "--seed", "2"]
    assert main(["render", *options, "--out", str(tmp_path)]) == 0
    cost = sis_gym.evaluate("soc", sis_gym.Problem(horizon=1), 1, seed=2).cost[0]
    assert capsys.readouterr().out.splitlines()[1].endswith(f"{cost:,.0f}")
    with Image.open(tmp_path / "episode.gif") as gif:
        assert (gif.size, gif.n_frames) == ((1280, 560), 6)
        first = np.hsplit(np.asarray(gif.convert("RGB")), 2)
        gif.seek(5)
        last = np.hsplit(np.asarray(gif.convert("RGB")), 2)
    infected = [pixels_of(half, STATE_COLOURS[1]) for half in (*first, *last)]
    assert infected[0] == pytest.approx(infected[1], rel=0.05)  # halos change the edges' blend
    assert infected[2] > 2 * infected[3]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--agents", "planner,sock"], "did you mean 'soc'"),
        (["--until", "11"], "past the horizon"),
        (["--until", "nan"], "must be finite"),
        (["--out", "film.mp4"], "a .gif file or a folder"),
    ],
)
def test_bad_options_get_one_line_and_no_file(options, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["render", *options]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert not any(path.is_file() for path in tmp_path.rglob("*"))
