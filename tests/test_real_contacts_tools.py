"""Rates by node, directions and timed contacts in commands, stored files, wrappers and pictures."""

import json
import shlex

import gymnasium as gym
import networkx as nx
import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.sparse.csgraph import connected_components
from stable_baselines3 import PPO
from support import plain_loop

import sis_gym
from sis_agents.learned import GraphPolicy
from sis_gym import InputError, Notice, Problem, evaluate
from sis_gym.cli import main
from sis_gym.viz.positions import main_edges
from sis_gym.wrappers import BeliefObservation, GraphObservation

# In minutes. Only a is infected, and stays so. It can reach b for 30 minutes, and c never.
VISITS = "from,to,start,end\nb,c,0,60\na,b,60,90\nc,a,90,120\n"
SETTINGS = {"timed": True, "directed": True, "time_unit": 60, "horizon": 2, "disease": "sir"}
SETTINGS |= {"recovery_rate": 0, "transmission_reduction": 0, "initial_infected": ["a"]}
FLAGS = "--timed --directed --time-unit 60 --horizon 2 --disease sir --recovery-rate 0 "
FLAGS += "--transmission-reduction 0 --initial-infected a, --dt 0.5"


@pytest.fixture
def visits(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "visits.csv").write_text(VISITS)
    return Problem("visits.csv", **SETTINGS)


def test_a_stored_sweep_has_the_exact_final_sizes_and_builds_its_envs_again(
    visits, tmp_path, capsys
):
    (tmp_path / "people.csv").write_text("id,age\na,old\nb,young\nc,old\n")
    groups = {"by": "age", "table": "people.csv", "values": {"old": 1, "young": 0.5}}
    line = f"benchmark --network visits.csv {FLAGS} --infection-rate 2,4 --agents none --out out"
    assert main([*shlex.split(line), "--susceptibility", json.dumps(groups)]) == 0
    assert capsys.readouterr().err.count("Read visits.csv as") == 1
    cells = sis_gym.Sweep.load("out").cells
    for cell, beta in zip(cells, (2, 4), strict=True):
        size = cell.comparison.to_dict()["agents"]["none"]["final_size"]
        assert size["mean"] == pytest.approx(2 - np.exp(-beta * 0.5 * 0.5), abs=4 * size["sem"])
        again = gym.make("SIS-v0", **cell.comparison.to_dict()["settings"]).unwrapped.problem
        assert again == visits.replace(
            infection_rate=beta, susceptibility={"a": 1, "b": 0.5, "c": 1}
        )
    assert "timed = true" in (tmp_path / "out" / "report.html").read_text()


@pytest.mark.parametrize("change", [{"susceptibility": 2}, {"period": 3}, {"time_unit": 30}])
def test_a_stored_sweep_is_not_reused_for_other_contacts(visits, change):
    other = visits.replace(**change)
    for first, second, out in [(visits, other, "a"), (other, visits, "b")]:
        sis_gym.sweep("none", first, {"infection_rate": [1]}, 2, references=[], out=out)
        with pytest.raises(InputError, match=f"other settings.*{next(iter(change))}"):
            sis_gym.sweep("none", second, {"infection_rate": [1]}, 2, references=[], out=out)


def test_solve_refuses_timed_contacts_on_the_command_line(visits, capsys):
    assert main(["solve", "--network", "visits.csv", *FLAGS.split()[:-2]]) == 2
    assert "needs a fixed graph" in capsys.readouterr().err


def test_graph_observations_have_the_contacts_of_the_moment_and_of_the_last_step(visits):
    env = GraphObservation(gym.make("SIS-v0", problem=visits, dt=0.5))
    graphs = [env.reset(seed=0)[0], *(env.step(np.zeros(3))[0] for _ in range(3))]
    labels = np.array(visits.network.labels)
    seen = [["".join(pair) for pair in labels[graph.edge_links]] for graph in graphs]
    assert [*map(sorted, seen)] == [["bc"], ["bc"], ["ab", "bc"], ["ab", "ca"]]
    assert all(graph in env.observation_space for graph in graphs)
    env = GraphObservation(gym.make("SIS-v0", problem=visits, dt=1.6))
    for _ in range(2):
        assert env.reset()[0].edges.tolist() == [[1, 0]]
        graph = env.step(np.zeros(3))[0]
        found = dict(zip(map("".join, labels[graph.edge_links]), graph.edges.tolist(), strict=True))
        shares = {"bc": [0, 1 / 1.6], "ab": [0, 0.5 / 1.6], "ca": [1, 0.1 / 1.6]}
        assert found == {pair: pytest.approx(row) for pair, row in shares.items()}


@pytest.mark.parametrize(("hours", "unit"), [(48, 24), (2, 10), (2, 3)])
def test_a_contact_that_begins_as_a_step_ends_is_seen_despite_rounding(hours, unit):
    rows = [("a", "cb"[k % 2], 3600 * k, 3600 * (k + 1)) for k in range(hours)]
    settings = {**SETTINGS, "time_unit": 3600 * unit, "horizon": 48 / unit, "infection_rate": 0}
    problem = Problem(rows, **settings, period=hours / unit)
    env = gym.make("SIS-v0", problem=problem, dt=1 / unit)
    env.reset(seed=0)
    for step in range(1, 48):
        obs, *_, info = env.step(np.zeros(3))
        exposed = 1 + step % 2  # the nodes are a, c and b
        assert np.flatnonzero(sis_gym.node_features(obs, env)[:, 4]).tolist() == [exposed]
        past = problem.contacts.until(info["time"])
        assert problem.contacts.at(info["time"]).heads.tolist() == [exposed] == [past.heads[-1]]
        assert past.at(info["time"] - 0.5 / unit).heads.tolist() == [3 - exposed]


def test_a_live_controller_follows_the_contacts_when_it_is_told_the_time(visits):
    with pytest.warns(Notice, match="report_time"):
        live = sis_gym.LiveController(lambda s: 1e6 * s.neighbors_in("S"), visits, seed=0)
    assert live.next_treatment() is None
    live.report_time(1.5)
    assert live.next_treatment() == (pytest.approx(1.5, abs=0.1), "a", "treat")
    with pytest.raises(InputError, match="before the last report"):
        live.report_time(1)


def test_an_agent_that_follows_contacts_is_refused_on_another_schedule(visits):
    slower = visits.replace(time_unit=30)
    with pytest.raises(InputError, match="another time_unit or period"):
        evaluate(sis_gym.make_agent("lrie", visits, scale=1), slower, 2)


def test_the_report_adds_rates_by_node_entry_by_entry(tmp_path):
    problem = Problem([(0, 1), (1, 2)], recovery_rate=[1, 2, 3], recovery_boost=[10, 20, 30])
    table = sis_gym.compare(["none"], problem.replace(infection_rate=[6, 7, 8]), 5, references=[])
    sis_gym.viz.write_report(table, tmp_path / "report.html")
    assert "11 to 33" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize("recovery", [0, 0.2])
def test_the_filter_does_not_damp_the_spread_from_a_known_case(recovery):
    settings = {"infection_rate": 2, "transmission_reduction": 0, "recovery_rate": recovery}
    problem = Problem([("a", "b")], disease="sir", hidden=True, initial_infected=["a"], **settings)
    env = BeliefObservation(gym.make("SIS-v0", problem=problem, dt=0.1))
    env.reset(seed=0)
    for _ in range(10):
        obs, *_ = env.step(np.zeros(2))
    exact = np.exp(-recovery) * (1 - np.exp(-2))  # infected at some time, and not yet recovered
    assert obs[-8:].reshape(4, 2)[1, 1] == pytest.approx(exact, abs=0.03)


def test_a_batch_plays_the_episodes_of_single_envs(visits):
    settings = {"id": "SIS-v0", "problem": visits.replace(period=2, horizon=5), "dt": 0.3}
    modes = "vector_entry_point", "sync"
    native, plain = (gym.make_vec(**settings, num_envs=3, vectorization_mode=m) for m in modes)
    assert np.array_equal(native.reset(seed=1)[0], plain.reset(seed=1)[0])
    for actions in np.random.default_rng(0).uniform(0, 1, (40, 3, 3)).astype(np.float32):
        for ours, theirs in zip(native.step(actions)[:4], plain.step(actions)[:4], strict=True):
            assert np.array_equal(ours, theirs)


@pytest.mark.parametrize("timed", [False, True])
def test_a_graph_policy_trains_on_a_belief_and_scores_as_in_a_plain_loop(visits, timed):
    problem = (visits if timed else visits.flattened()).replace(
        hidden=True, recovery_rate=[1, 2, 3]
    )
    env = BeliefObservation(gym.make("SIS-v0", problem=problem, dt=0.25, normalize_actions=True))
    options = {"n_steps": 32, "batch_size": 32, "seed": 0, "policy_kwargs": {"problem": problem}}
    model = PPO(GraphPolicy, env, **options).learn(64)
    infos = plain_loop(lambda obs: model.predict(obs, deterministic=True)[0], env, 5)
    assert evaluate(model, env, 5).cost == pytest.approx([info["cost"] for info in infos], rel=1e-5)


def test_the_filter_does_not_let_small_chances_grow_within_households():
    env = BeliefObservation(gym.make("SEIR-Tracing-v0"))
    believed = true = 0
    for seed in range(10):
        env.reset(seed=seed)
        for _ in range(20):
            obs, *_, info = env.step(np.full(300, 0.35))
        believed += obs[-5 * 300 :].reshape(5, 300)[[1, 2, 4]].sum()
        true += info["infected"]
    assert 1 / 2 < believed / true < 2


def test_times_on_a_networkx_graph_are_not_dropped_in_silence():
    graph = nx.MultiGraph([(0, 1, {"start": 3, "end": 4}), (1, 2, {"start": 0, "end": 1})])
    with pytest.warns(Notice, match="ignored the times.*timed=True"):
        Problem(graph)


def test_a_large_record_is_drawn_by_its_closest_pairs_and_stays_connected():
    network = gym.make("SEIR-Tracing-v0").unwrapped.problem.network
    drawn, home = main_edges(network).adjacency(), np.array(network.attributes["household"])
    housemates = (home[:, None] == home) & ~np.eye(300, dtype=bool)
    assert drawn.toarray()[housemates].all() and drawn.nnz < network.n_edges
    assert connected_components(drawn)[0] == 1


def test_curves_on_a_shared_axis_are_not_cut_off():
    axes = Figure().subplots(1, 2, sharey=True)
    for ax, rate in zip(axes, (0, 20), strict=True):
        problem = Problem("kite", infection_rate=rate, transmission_reduction=0, horizon=1)
        sis_gym.viz.plot_curves(evaluate("none", problem, 20, gap=False), ax)
    assert axes[0].get_ylim()[1] > 9
