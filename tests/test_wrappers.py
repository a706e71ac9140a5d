"""Discrete choices, graph observations, and a new problem each episode."""

import itertools
import json
import warnings

import gymnasium as gym
import networkx as nx
import numpy as np
import pytest
import scipy.stats
import torch
from gymnasium.utils.env_checker import check_env
from sb3_contrib import MaskablePPO
from stable_baselines3.common import env_checker, vec_env
from support import assert_mean, plain_loop, random_problem

import sis_gym
from sis_gym import InputError, Notice, Problem, compare, evaluate
from sis_gym.cli import main
from sis_gym.wrappers import ChooseNodes, GraphObservation, RandomProblem

SHORT = Problem("kite", infection_cost=50, initial_infected=2, horizon=1.0)
RINGS = [nx.cycle_graph(n) for n in (4, 6, 7)]
SAME_SIZE = [nx.cycle_graph(5), {"network": nx.star_graph(4), "infection_cost": 200}]
pytestmark = pytest.mark.filterwarnings("ignore::sis_gym.Notice")


def kite(**keywords):
    return gym.make("sis_gym:SIS-v0", **{"problem": SHORT, "normalize_actions": True, **keywords})


def tree(rng):
    return nx.random_labeled_tree(int(rng.integers(3, 7)), seed=int(rng.integers(2**31)))


def costs(infos):
    return [info["cost"] for info in infos]


FLAT = [
    lambda: ChooseNodes(kite()),
    lambda: ChooseNodes(kite(normalize_actions=False, capacity=2), 3, rate=20),
    lambda: ChooseNodes(kite(), 3, ranking=True),
    lambda: RandomProblem(kite(), SAME_SIZE),
    lambda: ChooseNodes(RandomProblem(kite(), lambda rng: {"infection_cost": rng.uniform(9, 99)})),
    lambda: RandomProblem(ChooseNodes(kite()), [nx.petersen_graph(), "kite"]),
]
GRAPHS = [
    lambda: GraphObservation(kite()),
    lambda: GraphObservation(kite(network=nx.empty_graph(3))),
    lambda: GraphObservation(RandomProblem(kite(), RINGS)),
    lambda: RandomProblem(GraphObservation(kite()), RINGS),
    lambda: GraphObservation(ChooseNodes(RandomProblem(kite(), RINGS), 2)),
]


@pytest.mark.parametrize("make", FLAT + GRAPHS)
def test_the_checkers_pass_and_the_spec_makes_the_env_again(make):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.filterwarnings("ignore", ".*different from the unwrapped version")
        check_env(make(), skip_render_check=True)
        if make in FLAT:
            env_checker.check_env(make())
    np.testing.assert_equal(gym.make(make().spec).reset(seed=3)[0], make().reset(seed=3)[0])


@pytest.mark.parametrize("normalized", [True, False])
@pytest.mark.parametrize(
    "options, action, chosen",
    [
        ({}, 4, [4]),
        ({}, 10, []),
        ({"k": 3}, [7, 10, 7], [7]),
        ({"k": 3}, [1, 2], [1, 2]),
        ({"k": 2, "ranking": True}, [0.9, 0.2, 0.5, 1, 0.5, 0, 0, 0.5, 0, 0], [2, 4]),
        ({"k": 2, "ranking": True}, [1, -0.2, 0.1, 1, 0, 0, 0, -1, 0, 0], [2]),
    ],
)
def test_chosen_nodes_get_the_rate_and_no_others(options, action, chosen, normalized):
    start = {"options": {"infected": [1, 2, 3, 4, 7], "treated": [3]}, "seed": 0}
    env = ChooseNodes(kite(normalize_actions=normalized), rate=30, **options)
    bare = kite(normalize_actions=False)
    env.reset(**start), bare.reset(**start)
    allowed = [1, 2, 4, 7] + [10] * (not env.ranking)
    assert np.flatnonzero(env.action_masks()[:11]).tolist() == allowed
    assert len(env.action_masks()) == (10 if env.ranking else 11 * env.k)
    ours, theirs = env.step(action), bare.step(30.0 * np.isin(range(10), chosen))
    assert np.array_equal(ours[0], theirs[0]) and ours[1] == pytest.approx(theirs[1])


def test_choosing_the_first_treatable_node_has_its_exact_cost():
    class First:
        def predict(self, obs, action_masks):
            return np.argmax(action_masks), None

    def rule(state):
        return 30.0 * (np.arange(4) == np.argmax(state.treatable))

    problem = Problem(nx.path_graph(4), infection_cost=20, discount_rate=3, horizon=5)
    result = evaluate(First(), ChooseNodes(kite(problem=problem, dt=None), rate=30), 600, gap=True)
    assert_mean(result.adjusted_cost, sis_gym.policy_value(rule, problem).cost)


@pytest.mark.parametrize("k", [1, 2])
def test_a_masked_model_is_scored_with_its_masks(k, tmp_path):
    def make():
        return ChooseNodes(kite(), k)

    env, model = make(), MaskablePPO("MlpPolicy", make(), n_steps=16, batch_size=16, seed=0)
    model.learn(16).save(tmp_path / "model.zip")

    def act(obs):
        return model.predict(obs, action_masks=env.action_masks(), deterministic=True)[0]

    truth = costs(plain_loop(act, env, 34))
    for agent, target in ((model, vec_env.DummyVecEnv([make] * 3)), (tmp_path / "model", make())):
        np.testing.assert_allclose(evaluate(agent, target, 34).cost, truth)


def test_a_graph_observation_is_the_network_and_its_state():
    problem = random_problem(2, weighted=True)
    env = GraphObservation(kite(problem=problem))
    graph, _ = env.reset(options={"status": [1, 0, 2, 0, 1, 0]})
    matrix = np.zeros((6, 6))
    matrix[tuple(graph.edge_links.T)] = graph.edges[:, 0]
    np.testing.assert_allclose(matrix, problem.network.adjacency().toarray(), rtol=1e-6)
    np.testing.assert_array_equal(graph.nodes[:, :2].sum(axis=1), [1, 0, 2, 0, 1, 0])
    expected = matrix @ graph.nodes[:, :2] / np.maximum(matrix.sum(axis=1), 1e-9)[:, None]
    np.testing.assert_allclose(graph.nodes[:, 2:], expected, atol=1e-6)


def test_problems_are_drawn_evenly_and_follow_the_seed():
    def sizes(seed, count=300):
        env = GraphObservation(RandomProblem(kite(), RINGS))
        return [len(env.reset(seed=None if k else seed)[0].nodes) for k in range(count)]

    first = sizes(0)
    assert first[:30] == sizes(0, 30) != sizes(1, 30)
    assert scipy.stats.chisquare([first.count(n) for n in (4, 6, 7)]).pvalue > 1e-4


def test_an_episode_is_that_of_the_bare_env_on_its_problem():
    env = RandomProblem(kite(), SAME_SIZE)
    for k in range(6):
        env.reset(seed=None if k else 4)
        bare = kite(problem=env.unwrapped.problem)
        for j in range(k + 1):
            bare.reset(seed=None if j else 4)
        np.testing.assert_equal(env.step(np.zeros(5)), bare.step(np.zeros(5)))


def test_wrappers_can_share_an_env_which_stays_its_own():
    env = kite()
    training, held_out = RandomProblem(env, [RINGS[0]]), RandomProblem(env, [RINGS[1]])
    assert [len(one.reset()[0]) for one in (training, held_out, env, training)] == [16, 24, 40, 16]
    assert evaluate("soc", env, 1).problem == SHORT
    assert sis_gym.edge_index(training).shape == (2, 8)


def growing(**options):
    """Rings of 3, 4, 5... nodes, of which the first is drawn when the wrapper is made."""
    sizes = itertools.count(3)
    env = kite(horizon=0.1, initial_infected=3)
    return RandomProblem(env, lambda rng: nx.cycle_graph(next(sizes)), **options)


@pytest.mark.parametrize("max_nodes", [None, 20])
@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
@pytest.mark.parametrize("kind", ["sync", "async"])
def test_a_batch_of_growing_graphs_takes_its_own_actions(kind, mode, max_nodes):
    makers = [lambda: GraphObservation(growing(max_nodes=max_nodes))] * 2
    if kind == "sync":
        batch = gym.vector.SyncVectorEnv(makers, autoreset_mode=mode)
    else:
        batch = gym.vector.AsyncVectorEnv(makers, shared_memory=False, autoreset_mode=mode)
    with warnings.catch_warnings(record=True, action="always") as heard:
        batch.reset(seed=0)
        for _ in range(9):
            graphs = batch.step(batch.action_space.sample())[0]
    batch.close()
    assert len(graphs[0].nodes) >= 7 and batch.action_space.shape == (2, max_nodes or 3)
    notices = [one for one in heard if "max_nodes" in str(one.message)]
    assert len(notices) == 2 * (kind == "sync" and max_nodes is None)


def test_nodes_beyond_an_earlier_action_space_get_no_treatment():
    short, full = (GraphObservation(growing()) for _ in range(2))
    short.reset(seed=0), full.reset(seed=0)
    np.testing.assert_equal(short.step(np.ones(3)), full.step([1, 1, 1, -1]))
    with pytest.raises(InputError, match="shape"):
        short.step(np.ones(2))
    with pytest.raises(InputError, match="4 nodes, and max_nodes is 3"):
        GraphObservation(growing(max_nodes=3)).reset()


def test_the_action_space_grows_when_a_wrapper_beneath_resets():
    sizes, inner = itertools.count(3), gym.wrappers.Autoreset(kite(horizon=0.1))
    env = GraphObservation(RandomProblem(inner, lambda rng: nx.cycle_graph(next(sizes))))
    env.reset(seed=0)
    for _ in range(6):
        graph = env.step(env.action_space.sample())[0]
    assert env.action_space.shape == (len(graph.nodes),) >= (6,)


def test_node_features_keep_a_tensor_and_its_gradient():
    obs = torch.arange(16.0, dtype=torch.float64).reshape(2, 8).requires_grad_()
    features = sis_gym.node_features(obs)
    assert features.dtype == torch.float64 and features[1, 0].tolist() == [8, 10, 12, 14]
    features[..., 1].sum().backward()
    assert obs.grad[0].tolist() == [0, 0, 1, 1, 0, 0, 0, 0]
    assert sis_gym.node_features(obs.to("meta")).device.type == "meta"


class ByDegree:
    def predict(self, graph):
        return np.tanh(np.bincount(graph.edge_links[:, 0]) / 4 - graph.nodes[:, 2] / 2)


@pytest.mark.parametrize("problems", [RINGS, tree])
@pytest.mark.parametrize("batch", [None, gym.vector.SyncVectorEnv])
def test_a_table_pairs_all_agents_on_the_same_problems(problems, batch):
    def make():
        return GraphObservation(RandomProblem(kite(), problems))

    def frontier(state):
        return 5.0 * state.problem.network.degrees

    env, drawn = make(), []
    for k in range(12):
        env.reset(seed=None if k else 3)
        drawn.append(env.unwrapped.problem)
    agents = {"mine": ByDegree(), "frontier": frontier}
    table = compare(agents, batch([make] * 2) if batch else env, 12, 3, references=["none"])
    truth = costs(plain_loop(ByDegree().predict, make(), 12, 3))
    np.testing.assert_allclose(table["mine"].cost, truth)
    for name, agent in {"soc": "soc", "frontier": frontier}.items():
        alone = [evaluate(agent, kite(problem=p), k + 1, 3).cost[k] for k, p in enumerate(drawn)]
        np.testing.assert_allclose(table[name].cost, alone)
    assert table["soc"].optimum == pytest.approx(np.mean([sis_gym.solve(p).cost for p in drawn]))
    assert table["optimal"].gap.max() < 1e-12 < table["mine"].gap.min()
    assert f"{len(set(drawn))} drawn problems" in str(table)
    assert len(sis_gym.record_episode("soc", env, 3, 5)) == table["soc"].events[5]


def test_the_gap_on_drawn_problems_is_that_of_their_mean():
    env = RandomProblem(kite(horizon=12), SAME_SIZE)
    result = evaluate("soc", env, 600, gap=True)
    problems = env.draw_problems(sis_gym.engine.stream_key(0), 600)
    exact = {problem: sis_gym.policy_value("soc", problem).cost for problem in set(problems)}
    expected = np.array([exact[problem] for problem in problems])
    assert_mean(result.adjusted_cost - expected, 0)
    assert_mean(result.gap, expected.mean() / result.optimum - 1)


def test_a_function_with_a_memory_is_asked_once_for_all_agents():
    turns = itertools.cycle(SAME_SIZE * 2 + [nx.complete_graph(5)])
    env = RandomProblem(kite(), lambda rng: next(turns))
    table = compare({"idle": lambda state: 0.0}, env, 7, references=["none"], gap=False)
    np.testing.assert_array_equal(table["idle"].cost, table["none"].cost)


def test_many_problems_get_the_quick_references_only():
    env = RandomProblem(kite(), lambda rng: {"infection_cost": rng.uniform(10, 99)})
    with pytest.warns(Notice, match="each of 25 problems"):
        assert list(compare(None, env, 25)) == ["none", "soc"]
    with pytest.raises(InputError, match="one problem"):
        sis_gym.policy_value("soc", env)


def test_sweeps_and_the_command_line_take_drawn_problems(tmp_path, capsys):
    (tmp_path / "mine.py").write_text(
        "import gymnasium as gym, sis_gym\n"
        "def make(q=50):\n"
        "    env = gym.make('SIS-Kite-v0', horizon=1.0, infection_cost=q)\n"
        "    graphs = [{'generator': 'path', 'n': 4}, {'generator': 'cycle', 'n': 4}]\n"
        "    return sis_gym.wrappers.RandomProblem(env, graphs)\n"
    )
    options = ["--env", f"{tmp_path}/mine.py:make", "--agents", "none", "--episodes", "5"]
    out = ["--infection-cost", "10,400", "--json", "--out", str(tmp_path / "out")]
    assert main(["benchmark", *options, *out]) == 0
    cell = json.loads(capsys.readouterr().out)["cells"][1]["results"]
    env = RandomProblem(kite(infection_cost=400), [nx.path_graph(4), nx.cycle_graph(4)])
    assert cell["agents"]["soc"]["cost"]["mean"] == evaluate("soc", env, 5).cost.mean()
    one = ["--infection-cost", "400", "--json", "--out", str(tmp_path / "one")]
    assert main(["benchmark", *options, *one]) == 0
    assert json.loads(capsys.readouterr().out)["agents"] == cell["agents"]
    assert main(["solve", *options[:2]]) == 2
    with pytest.raises(InputError, match="draws its own networks"):
        sis_gym.sweep([], env, {"network": ["kite"]})


@pytest.mark.parametrize(
    "build, message",
    [
        (lambda: ChooseNodes(gym.make("CartPole-v1")), "single sis-gym env"),
        (lambda: GraphObservation(gym.make_vec("SIS-v0", 2)), "wrap each sub-env"),
        (lambda: evaluate(lambda s: 9, ChooseNodes(kite(), ranking=True)), "function gives rates"),
        (lambda: ChooseNodes(kite(), 0), "k must be"),
        (lambda: ChooseNodes(kite(), 11), "only 10 nodes"),
        (lambda: ChooseNodes(kite(), rate=-1), "rate must be"),
        (lambda: ChooseNodes(kite(), rate=1e9), "above the problem's max_rate"),
        (lambda: ChooseNodes(kite(), ranking="yes"), "True or False"),
        (lambda: ChooseNodes(ChooseNodes(kite())), "beneath the wrapper"),
        (lambda: ChooseNodes(kite()).action(-1), "10 for nobody"),
        (lambda: ChooseNodes(kite()).action(1.5), "10 for nobody"),
        (lambda: ChooseNodes(kite(), 2).action([1, 2, 3]), "up to 2"),
        (lambda: ChooseNodes(kite(), ranking=True).action(np.full(10, np.nan)), "NaN"),
        (lambda: GraphObservation(gym.wrappers.FrameStackObservation(kite(), 2)), "own observ"),
        (lambda: RandomProblem(kite(), []), "empty"),
        (lambda: RandomProblem(kite(), "kite"), "must be a list"),
        (lambda: RandomProblem(kite(), nx.path_graph(3)), "must be a list"),
        (lambda: RandomProblem(kite(), ["kite", {"q": 3}]), r"problems\[1\]: unknown keyword"),
        (lambda: RandomProblem(kite(), lambda rng: 3), "network must be"),
        (lambda: RandomProblem(RandomProblem(kite(), RINGS), RINGS), "already"),
        (lambda: RandomProblem(kite(), RINGS).reset(), "from 4 to 7 nodes.*GraphObservation"),
        (lambda: RandomProblem(ChooseNodes(kite()), RINGS[:1]), "beneath the other wrappers"),
        (lambda: compare({"a": (ByDegree(), RandomProblem(kite(), RINGS))}, kite()), "both have"),
    ],
)
def test_bad_arguments(build, message):
    with pytest.raises(InputError, match=message):
        build()
