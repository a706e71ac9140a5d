"""The reference agents, their tuning, and agents by name."""

import pickle

import gymnasium as gym
import networkx as nx
import numpy as np
import pytest
import scipy.sparse
from support import SIGMAS, assert_mean, roll_out, sem

import sis_gym
from sis_gym import InputError, Notice, Problem, evaluate, make_agent, policy_value
from sis_gym.agent import CATALOG, default_agents, fits

KITE = Problem("kite", infection_cost=50, initial_infected=2)
DEGREES = np.array([d for _, d in nx.krackhardt_kite_graph().degree])


def rates_of(name, problem=KITE, status=None, **options):
    status = np.ones(problem.n_nodes) if status is None else status
    obs, _ = gym.make("SIS-v0", problem=problem).reset(options={"status": status})
    return make_agent(name, problem, **options).predict(obs)[0]


@pytest.mark.parametrize("normalize", [False, True])
@pytest.mark.parametrize("name", [name for name in CATALOG if fits(name, KITE)])
def test_every_agent_keeps_the_predict_contract(name, normalize):
    envs = gym.make_vec("SIS-v0", 4, problem=KITE, normalize_actions=normalize)
    agent = pickle.loads(pickle.dumps(make_agent(name, envs)))
    obs, _ = envs.reset(seed=0)
    batch, _ = agent.predict(obs, state=None, episode_start=np.ones(4, bool), deterministic=True)
    assert batch in envs.action_space
    for row, expected in zip(obs, batch, strict=True):
        action, _ = agent.predict(row)
        assert action in envs.single_action_space and action == pytest.approx(expected, abs=1e-4)
    with pytest.raises(InputError, match="shape"):
        agent.predict(np.zeros(12))


@pytest.mark.parametrize("dt", [None, 0.1])
@pytest.mark.parametrize("name", ["soc", "mcm", "lrie", "planner", "optimal"])
def test_the_compiled_loop_does_what_predict_does(name, dt):
    env = gym.make("SIS-v0", problem=KITE, dt=dt)
    agent = make_agent(name, env)

    class OnlyPredict:
        predict = staticmethod(agent.predict)

    compiled, asked = evaluate(agent, env, 25, gap=True), evaluate(OnlyPredict(), env, 25, gap=True)
    assert np.array_equal(compiled.events, asked.events)
    assert compiled.cost == pytest.approx(asked.cost, rel=1e-5)
    assert compiled.gap == pytest.approx(asked.gap, rel=1e-4, abs=1e-9)


def test_the_weights_are_the_papers():
    assert rates_of("soc", Problem()) == pytest.approx(22.8073, abs=1e-4)
    assert not rates_of("none").any()
    assert rates_of("uniform", scale=2) == pytest.approx(2)
    assert rates_of("most-neighbors", scale=2) == pytest.approx(2 * DEGREES)
    assert rates_of("least-neighbors", scale=2) == pytest.approx(2 * (7 - DEGREES))
    matrix = KITE.network.adjacency().toarray()
    without = [np.linalg.eigvalsh(np.delete(np.delete(matrix, i, 0), i, 1))[-1] for i in range(10)]
    drops = np.linalg.eigvalsh(matrix)[-1] - without
    assert rates_of("spectral", scale=1) == pytest.approx(drops, rel=1e-5)
    ranks = 1 / rates_of("spectral-rank", scale=1)
    assert sorted(ranks) == pytest.approx(np.arange(1, 11))
    assert (np.diff(drops[np.argsort(ranks)]) < 1e-12).all()
    assert sorted(1 / rates_of("mcm", scale=1)) == pytest.approx(np.arange(1, 11))


def test_lrie_rises_with_healthy_minus_infected_neighbours():
    star = Problem(nx.star_graph(4))
    hub = [rates_of("lrie", star, [1] + [2] * k + [0] * (4 - k), scale=1)[0] for k in range(5)]
    assert hub == pytest.approx([5, 3, 1, 1 / 3, 1 / 5])


def test_front_loaded_agents_stop_once_they_pass_socs_mean_total():
    agent = make_agent("most-neighbors-fl", Problem())
    assert rates_of("most-neighbors-fl", Problem()).max() == pytest.approx(22.8073, abs=1e-4)
    treatments = evaluate("soc", Problem(), 8000).treatments
    assert_mean(treatments, agent.treatment_cap - 0.5, sem(treatments) + 0.5)
    assert evaluate(agent, Problem(), 200).treatments.max() == agent.treatment_cap


def test_a_front_loaded_agent_counts_in_its_state_when_stepped_by_hand():
    env = gym.make("SIS-v0", dt=None, horizon=2)
    agent = make_agent("uniform-fl", env, budget=20.5)
    steps = roll_out(env, agent, seed=0)
    assert steps[-1][4]["treatments"] == 21
    assert steps[-1][4]["cost"] == pytest.approx(evaluate(agent, env, 1).cost[0], rel=1e-5)
    with pytest.warns(Notice, match="state"):
        agent.predict(steps[15][0])


@pytest.mark.parametrize("q", [3, 6, 10, 50, 400])
@pytest.mark.parametrize("name", ["uniform", "lrie"])
def test_tuning_finds_the_exact_best_scale_in_either_basin(name, q):
    problem = Problem(nx.complete_graph(5), infection_cost=q, initial_infected=2)
    scales = np.geomspace(0.02, 200, 80)
    best = min(policy_value(make_agent(name, problem, scale=s), problem).cost for s in scales)
    # Choosing between basins rests on 4,000 episodes each, with a standard error near 1%.
    assert policy_value(name, problem).cost <= 1.02 * best


@pytest.mark.parametrize("q, rate, cost", [(10, 0.5, 426), (50, 40, 1221), (400, 80, 3050)])
def test_the_tuned_constant_on_the_us_graph(q, rate, cost):
    problem = Problem(infection_cost=q)
    result = evaluate("uniform", problem, 4000)
    assert 1 / 1.6 < result.scale / rate < 1.6
    assert result.cost.mean() < cost + 0.5 + SIGMAS * sem(result.cost)


@pytest.mark.filterwarnings("ignore::sis_gym.Notice")
@pytest.mark.parametrize(
    "keywords",
    [
        {"network": nx.empty_graph(1)},
        {"network": nx.empty_graph(3)},
        {"network": nx.disjoint_union_all([nx.path_graph(2), nx.path_graph(2), nx.empty_graph(1)])},
        {"infection_rate": 0, "transmission_reduction": 0},
        {"recovery_rate": 0},
        {"recovery_boost": 0},
        {"recovery_rate": 0, "recovery_boost": 0, "transmission_reduction": 6},
        {"infection_cost": 0},
        {"infection_cost": [0, 50, 0]},
        {"initial_infected": 0},
        {"max_rate": 2},
    ],
)
def test_all_agents_work_at_the_edges_of_the_model(keywords):
    problem = Problem(**{"network": nx.path_graph(3), "infection_cost": 50, **keywords})
    table = sis_gym.compare("soc-lp", problem, 200).to_dict()
    assert set(table["agents"]) == {*default_agents([]), "soc-lp", "optimal"}
    assert all(0 <= entry["cost"]["mean"] < np.inf for entry in table["agents"].values())
    assert policy_value("planner", problem).cost <= 1.01 * table["optimum"] + 1e-9


def test_no_discount_works_except_where_a_formula_needs_one():
    problem = Problem(nx.path_graph(3), discount_rate=0, infection_cost=7)
    results = sis_gym.compare(None, problem, 300)
    assert results["none"].cost == pytest.approx(7 * results["none"].coverage)
    assert results["planner"].cost.mean() < results["none"].cost.mean()
    for name in ("soc-lp", "optimal"):
        with pytest.raises(InputError, match="discount_rate"):
            make_agent(name, problem)


@pytest.mark.parametrize(
    "name, options, message",
    [
        ("most-neighbours", {}, "did you mean 'most-neighbors'"),
        ("uniform", {"scal": 1}, "did you mean 'scale'"),
        ("uniform", {"scale": -1}, "scale"),
        ("soc", {"scale": 1}, "takes none"),
        ("no_such_module:agent", {}, "No module named"),
        ("math:nothing", {}, "nothing"),
        ("runs/missing.zip", {}, "no saved agent"),
    ],
)
def test_bad_names_and_options(name, options, message):
    with pytest.raises(InputError, match=message):
        make_agent(name, KITE, **options)


def test_users_agents_by_name(tmp_path, monkeypatch):
    (tmp_path / "my_policies.py").write_text(
        "import numpy as np\n"
        "def function(state): return 5.0\n"
        "class Sized:\n"
        "    def __init__(self, problem): self.n = problem.n_nodes\n"
        "    def predict(self, obs): return np.full(self.n, 5.0)\n"
        "class Bare:\n"
        "    def predict(self, obs, **more): return [5] * (len(obs) // 4), None\n"
        "instance = Bare()\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    expected = evaluate(make_agent("uniform", KITE, scale=5), KITE, 5).cost
    names = [f"my_policies:{name}" for name in ("function", "Sized", "Bare", "instance")]
    for name in (*names, f"{tmp_path}/my_policies.py:function"):
        assert evaluate(name, KITE, 5).cost == pytest.approx(expected)


def test_tuning_is_as_good_when_a_small_outbreak_sits_in_a_large_graph():
    # Separate edges: the cost is that of one edge, which can be solved exactly.
    matrix = scipy.sparse.kron(scipy.sparse.identity(10_000), [[0, 1], [1, 0]]).tocsr()
    scale = make_agent("uniform", Problem(matrix, infection_cost=50, initial_infected=1)).scale
    edge = Problem(nx.path_graph(2), infection_cost=50, initial_infected=1)
    costs = [
        policy_value(make_agent("uniform", edge, scale=s), edge).cost
        for s in (scale, *range(4, 20))
    ]
    assert costs[0] <= 1.01 * min(costs)
