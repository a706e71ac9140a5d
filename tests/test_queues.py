"""A large graph's queues and leaves, forced on graphs small enough to have exact values.

A set of a few nodes is wholly different by the time that a proposal's turn comes, so a flaw in the
candidates shows far more strongly here than it would on a large graph.
"""

import copy
import pickle

import gymnasium as gym
import networkx as nx
import numpy as np
import pytest
import scipy.stats
from support import assert_mean, assert_same_mean, plain_loop, random_problem
from test_local_rules import mixed, plain_mixed
from test_steady import play, value_function

from sis_gym import Problem, evaluate, local_rule, make_agent, policy_value
from sis_gym.engine import Simulator, constant_policy, simulator
from sis_gym.engine.rewards import steady_of
from sis_gym.engine.sis import build
from sis_gym.engine.sis.arrays import EXCESS
from sis_gym.engine.trees import COST, RATE
from sis_gym.envs.config import EnvConfig
from sis_gym.optimum.exact import value_function_of

SAME_COSTS = {"infection_cost": 40, "treatment_cost": 1.3}
COARSE = {"max_rate": 1e17}  # a unit of the leaves' tree is then half of the recovery rate or so


@pytest.fixture(autouse=True)
def all_graphs_are_large(monkeypatch):
    monkeypatch.setattr(build, "_FITS_CACHE", 0)


def scale_free(nodes, **settings):
    rates = {"infection_rate": 1.2, "transmission_reduction": 0.5, "initial_infected": 0.1}
    network = {"generator": "barabasi_albert", "n": nodes, "m": 4}
    return Problem(network, **{**rates, "infection_cost": 50, **settings})


@pytest.mark.parametrize(
    "name, scale, settings",
    [
        ("uniform", 0, {"infection_rate": 0.7, "transmission_reduction": 0.3}),
        ("uniform", 4, SAME_COSTS),
        ("uniform", 4, {"capacity": 2}),
        ("most-neighbors", 2, {}),
        ("most-neighbors", 0.2, COARSE),
        ("lrie", 4, {}),
        ("uniform", 0, {"weighted": True, "infection_rate": 0.7, "transmission_reduction": 0.3}),
        ("lrie", 4, {"weighted": True, "infection_rate": 3, "transmission_reduction": 2}),
        ("lrie", 0.4, COARSE),
    ],
)
def test_means_agree_with_the_exact_chain(name, scale, settings):
    problem = random_problem(3, 9, horizon=8, discount_rate=2, **settings)
    assert Simulator(problem).batch.queues.size
    agent = make_agent(name, problem, scale=scale)
    assert_mean(evaluate(agent, problem, 20_000).cost, policy_value(agent, problem).cost)


def test_the_states_after_many_events_have_the_law_of_the_plain_engine(monkeypatch):
    """A candidate that favoured some slots would leave the means alone, but not the states."""
    problem = Problem(nx.cycle_graph(5), infection_rate=1.5, transmission_reduction=1, horizon=12)
    problem, counts = problem.replace(initial_infected=5, recovery_rate=0.3, recovery_boost=1), []
    for key, fits in enumerate([0, 10**9]):
        monkeypatch.setattr(build, "_FITS_CACHE", fits)
        batch = Simulator(problem, 30_000, dt=12)
        for env_index in range(30_000):
            batch.seed(env_index, key, env_index)
        batch.reset(np.arange(30_000))
        batch.step(np.full((30_000, 5), 0.5))
        counts.append(np.bincount(batch.status @ 3 ** np.arange(5), minlength=243))
    counts = np.array(counts)
    assert scipy.stats.chi2_contingency(counts[:, counts.sum(0) >= 20]).pvalue > 1e-4


@pytest.mark.parametrize("nodes", [70, 700, 40_000])
def test_treatments_start_in_proportion_to_their_rates(nodes):
    rng, rates = np.random.default_rng(0), np.zeros(nodes)
    chosen = np.union1d(rng.choice(nodes, 40), np.arange(nodes - 20, nodes))
    rates[chosen] = 10 ** rng.uniform(7.5, 9, len(chosen))  # so the first event is a treatment
    problem = scale_free(nodes, initial_infected=chosen.tolist(), horizon=1e-6, max_rate=1e9)
    first = Simulator(problem, policy=constant_policy(rates, problem), treatment_cap=1)
    first.run(1, range(5000))
    seen = first.treated[0, chosen]
    assert scipy.stats.chisquare(seen, 5000 * rates[chosen] / rates.sum()).pvalue > 1e-4


@pytest.mark.parametrize("name", ["none", "soc", "most-neighbors", "lrie"])
def test_a_graph_of_many_groups_has_the_means_of_the_plain_engine(monkeypatch, name):
    problem = scale_free(3000, horizon=2)
    agent = make_agent(name, problem, **({} if name in ("none", "soc") else {"scale": 2}))
    queued = evaluate(agent, problem, 150)
    monkeypatch.setattr(build, "_FITS_CACHE", 10**9)
    plain = evaluate(agent, problem, 150, seed=1)
    assert_same_mean(queued.cost, plain.cost)
    assert_same_mean(queued.events, plain.events)


@local_rule
def wild(node):
    """Its costs span 26 orders of magnitude."""
    return 1e10 if node.healthy_neighbors == 2 else 1e-3 * (1 + node.treated_neighbors)


@local_rule
def tame(node):
    return (1 + node.healthy_neighbors + 3 * node.treated_neighbors) / (1 + node.degree)


@pytest.mark.parametrize("policy", [tame, wild])
def test_rates_and_costs_are_those_of_the_state_after_many_events(policy):
    graph = nx.disjoint_union(nx.star_graph(1100), nx.gnp_random_graph(300, 0.02, seed=0))
    graph.add_nodes_from(range(40_000))  # for a tall tree
    settings = {"initial_infected": 0.5, "horizon": 20, "max_rate": 1e10}
    problem = Problem(graph, treatment_cost=1 + np.arange(40_000) % 3, **settings)
    agent = make_agent(policy, problem)
    worn = Simulator(problem, policy=agent.compiled_policy)
    assert worn.run(1, range(1))[0]["events"][0] > 70_000
    rates = np.clip(agent.rates(worn.status)[0], 0, 1e10) * (worn.status[0] == 1)
    assert rates.any()
    assert worn.batch.leaves["rate"][0] == pytest.approx(rates, rel=1e-12)
    assert 0 <= worn.batch.rate_tree[0, RATE] - rates.sum() < 1e-3 * np.count_nonzero(rates)
    assert worn.batch.rate_tree[0, COST] == pytest.approx(
        rates**2 @ problem.treatment_costs / 2, 1e-7
    )


@pytest.mark.parametrize("dt", [None, 0.2])
def test_a_local_policy_plays_the_episodes_of_its_plain_function(dt):
    config = EnvConfig(random_problem(1, 12, horizon=2), dt)
    ours, plain = (evaluate(f, config, 10) for f in (mixed, plain_mixed))
    assert ours.cost == pytest.approx(plain.cost, rel=1e-9)


def test_a_few_changed_rates_count_as_a_whole_new_action_does():
    problem, rng = scale_free(300), np.random.default_rng(0)
    kept, rebuilt = (Simulator(problem, dt=0.05) for _ in range(2))
    action = rng.uniform(0, 3, (1, 300))
    for batch in (kept, rebuilt):
        batch.reset(np.arange(1))
    for _ in range(100):
        action[0, rng.integers(300, size=5)] = rng.uniform(0, 30, 5)
        rebuilt._previous[:] = np.nan
        for batch in (kept, rebuilt):
            batch.step(action)
        assert kept.report == pytest.approx(rebuilt.report, rel=1e-12)
    assert kept.episodes["treatments"][0] > 200


def test_the_steady_reward_knows_the_true_rates_behind_the_rounded_ones():
    batch = Simulator(scale_free(200, max_rate=1e15), dt=0.5, reward="steady")
    action = np.random.default_rng(0).uniform(0, 0.3, (1, 200))
    batch.reset(np.arange(1))
    for _ in range(3):
        batch.step(action)
        sums, rate = batch.batch.rate_tree[0], action[batch.status == 1].sum()
        assert sums[RATE] > 1.1 * rate
        assert sums[RATE] - sums[EXCESS] == pytest.approx(rate, rel=1e-12)


@pytest.mark.parametrize("weighted", [False, True])
def test_the_steady_return_is_the_exact_cost(weighted):
    problem = random_problem(3, weighted=weighted, horizon=6, discount_rate=2)
    assert Simulator(problem).batch.queues.size
    agent, steady = make_agent("most-neighbors", problem, scale=0.1), steady_of(problem)
    returns, _ = play(problem, agent, 3000, dt=0.5, reward="steady")
    first = value_function(steady, np.ones(2))
    assert_mean(first - steady.scale * returns, policy_value(agent, problem).cost)


@pytest.mark.parametrize("name", ["lrie", "optimal"])
def test_a_policys_own_values_remove_all_of_its_variance(name):
    problem = random_problem(3, horizon=30)
    agent = make_agent(name, problem, **({"scale": 4.0} if name == "lrie" else {}))
    values = value_function_of(policy_value(agent, problem))
    ended = Simulator(problem, policy=agent.compiled_policy, value_function=values).run(
        1, range(20)
    )[0]
    cost = ended["infection_cost"] + ended["treatment_cost"]
    assert cost - ended["control_variate"] == pytest.approx(ended["first_value"], rel=1e-6)


@pytest.mark.parametrize("name", ["uniform", "most-neighbors"])
def test_an_episode_depends_on_its_seed_and_number_alone(monkeypatch, name):
    problem = scale_free(200, horizon=2)
    agent = make_agent(name, problem, scale=2)
    expected = evaluate(agent, problem, 6, jobs=1).cost
    assert np.array_equal(evaluate(agent, problem, 6, jobs=2).cost, expected)
    env = gym.make("SIS-v0", problem=problem, dt=0.07)
    infos = plain_loop(lambda obs: agent.predict(obs)[0], env, 6)
    assert [info["cost"] for info in infos] == pytest.approx(expected, rel=1e-9)
    monkeypatch.setattr(simulator, "WORK_PER_CALL", 50)
    assert np.array_equal(evaluate(agent, problem, 6, jobs=1).cost, expected)


def test_a_copy_goes_on_alike_and_a_redirected_one_keeps_nothing_that_was_queued():
    first, action = Simulator(scale_free(200), dt=0.5), np.arange(200.0)[None] / 50
    first.reset(np.arange(1))
    first.step(action)
    second, third = pickle.loads(pickle.dumps(first)), copy.deepcopy(first)
    third.redirect(0, 7)
    assert not set(third.batch.queues["word"][0]) & set(first.batch.queues["word"][0])
    assert not third.batch.queues["high"].any()
    for each in (first, second):
        each.step(action)
    assert np.array_equal(first.report, second.report)


def test_what_a_cell_cannot_hold_is_left_to_the_plain_engine():
    assert not Simulator(scale_free(200, max_rate=1e30)).batch.queues.size
