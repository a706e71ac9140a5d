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
from sis_gym import Notice, Problem, evaluate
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
    assert "timed contacts" in (tmp_path / "out" / "report.html").read_text()


def test_solve_refuses_timed_contacts_on_the_command_line(visits, capsys):
    assert main(["solve", "--network", "visits.csv", *FLAGS.split()[:-2]]) == 2
    assert "needs a fixed graph" in capsys.readouterr().err


def test_graph_observations_have_the_edges_of_the_moment(visits):
    env = GraphObservation(gym.make("SIS-v0", problem=visits, dt=0.5))
    graphs = [env.reset(seed=0)[0], *(env.step(np.zeros(3))[0] for _ in range(3))]
    labels = np.array(visits.network.labels)
    seen = [["".join(pair) for pair in labels[graph.edge_links]] for graph in graphs]
    assert seen == [["bc"], ["bc"], ["ab"], ["ca"]]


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
