"""Rates by node, directed edges and timed contacts, against chains that are written out in full."""

import copy
import json
import pickle

import gymnasium as gym
import networkx as nx
import numpy as np
import pytest
from brute_force import Uneven
from support import REFERENCE, assert_mean, assert_same_mean, plain_loop

import sis_gym
from sis_gym import Disease, InputError, Notice, Problem, evaluate, policy_value, solve
from sis_gym.envs.observation import observe
from sis_gym.optimum.exact.chain import States
from sis_gym.optimum.exact.twins import twin_classes

CASES = {case["name"]: case for case in json.loads((REFERENCE / "diseases.json").read_text())}
KINDS = [(directed, timed) for timed in (False, True) for directed in (False, True)]
SPELLS = [tuple(spell) for spell in CASES["timed"]["spells"]]


def constant(rate):
    return lambda state, matrix: np.full(len(state), rate)


def near_cases(state, matrix):
    """Depends on who can infect the node at this moment."""
    return 1 + 4 * (np.array(state) == "I") @ matrix + 2 * (np.array(state) == "S") @ matrix


@sis_gym.local_rule
def near_cases_rule(node):
    return 1 + 4 * node.neighbors_in("I") + 2 * node.neighbors_in("S")


def near_cases_function(state):
    return 1 + 4 * state.neighbors_in("I") + 2 * state.neighbors_in("S")


def at_rate(rate, problem):
    return sis_gym.make_agent("uniform", problem, scale=rate)


def test_the_directed_reference_case():
    case, graph = CASES["directed-uneven"], nx.empty_graph(6, nx.DiGraph)
    graph.add_weighted_edges_from(case["edges"])
    problem = Problem(graph, **case["settings"], horizon=16)
    assert solve(problem).cost == pytest.approx(case["optimum"], abs=1e-6)
    for rate, name in [(10, "constant_cost"), (0, "untreated_cost")]:
        agent = at_rate(rate, problem)
        assert policy_value(agent, problem).cost == pytest.approx(case[name], abs=1e-6)
        assert_mean(evaluate(agent, problem, episodes=40_000, gap=False).cost, case[name])
    best = evaluate("optimal", problem, episodes=200, gap=True)
    assert_mean(best.adjusted_cost, case["optimum"], 1e-5)
    assert policy_value("planner", problem).cost < min(
        1.01 * case["optimum"], case["constant_cost"]
    )


def test_the_timed_reference_case():
    case = CASES["timed"]
    problem = Problem(SPELLS, **case["settings"])
    for rate, name in [(2, "constant_cost"), (0, "untreated_cost")]:
        assert_mean(evaluate(at_rate(rate, problem), problem, episodes=200_000).cost, case[name])


@pytest.mark.parametrize("hidden", [False, True])
@pytest.mark.parametrize(("directed", "timed"), KINDS)
def test_constant_rates_cost_what_the_full_chain_says(directed, timed, hidden):
    case = Uneven(1, 3, directed, timed, hidden)
    problem, exact = case.problem(), case.cost(constant(2.0))
    assert_mean(evaluate(at_rate(2, problem), problem, episodes=40_000, gap=False).cost, exact)
    if not timed:
        assert policy_value(at_rate(2, problem), problem).cost == pytest.approx(exact, rel=1e-6)


@pytest.mark.parametrize(("directed", "timed"), KINDS)
def test_a_policy_of_the_neighbours_costs_what_the_full_chain_says(directed, timed):
    case = Uneven(2, 3 if timed else 4, directed, timed)
    problem, exact = case.problem(), case.cost(near_cases)
    compiled = evaluate(near_cases_rule, problem, episodes=40_000, gap=False)
    assert_mean(compiled.cost, exact)
    plain = evaluate(near_cases_function, problem, episodes=20, gap=False)
    np.testing.assert_allclose(plain.cost, compiled.cost[:20], rtol=1e-9)
    if not timed:
        assert policy_value(near_cases_function, problem).cost == pytest.approx(exact, rel=1e-6)
        adjusted = evaluate(near_cases_rule, problem, episodes=2000, gap=True).adjusted_cost
        assert_mean(adjusted, exact)


@pytest.mark.parametrize(("directed", "timed"), KINDS)
def test_the_steady_reward_differs_from_the_cost_by_its_potential(directed, timed):
    case = Uneven(3, 3, directed, timed)
    problem = case.problem(horizon=12, discount_rate=1)
    envs = gym.make_vec("SIS-v0", 3000, problem=problem, dt=12, reward="steady")
    envs.reset(seed=0)
    _, rewards, _, _, _ = envs.step(np.full(envs.action_space.shape, 2.0))
    steady = envs.unwrapped._simulator.steady
    costs = steady.value([2, 0, 1, 0]) - rewards * steady.scale
    assert_same_mean(costs, evaluate(at_rate(2, problem), problem, episodes=30_000, seed=1).cost)


@pytest.mark.parametrize("dt", [None, 0.07])
@pytest.mark.parametrize(("directed", "timed"), KINDS)
def test_observations_count_those_that_can_infect_a_node_now(directed, timed, dt):
    case = Uneven(4, 5, directed, timed)
    env = gym.make("SIS-v0", problem=(problem := case.problem(horizon=4)), dt=dt).unwrapped
    graphs, times = sis_gym.wrappers.GraphObservation(env), set()
    for seed in range(3):
        (graph, info), over = graphs.reset(seed=seed), False
        while not over:
            matrix, status = case.matrix(info["time"] + 1e-9), env.snapshot().status
            shares = [(status == k) @ matrix / np.maximum(matrix.sum(axis=0), 1e-9) for k in (2, 3)]
            np.testing.assert_allclose(graph.nodes[:, 4:].T, shares, atol=1e-6)
            rebuilt = observe(status[None], problem, info["time"])[0]
            np.testing.assert_allclose(rebuilt, graph.nodes.T.ravel(), atol=1e-6)
            assert graph.edge_links[graph.edges[:, 0] > 0].tolist() == np.argwhere(matrix).tolist()
            graph, _, terminated, truncated, info = graphs.step(np.ones(5))
            over = terminated or truncated
            times.add(round(info["time"], 9))
    if timed and dt is None:  # each change of a contact is a decision
        assert {*np.round(problem.contacts.ends + problem.period, 9)} <= times


def test_the_curves_go_on_at_each_nodes_own_rate_after_the_end():
    rates = np.array([0.1, 0.5, 3.0])
    table = {"states": ["S", "I", "R"], "transitions": [("I", "R", 1e6), ("R", "S", rates)]}
    problem = Problem(nx.empty_graph(3), disease=table, initial_infected=3, horizon=2)
    chances = np.exp(-rates)
    error = np.sqrt((chances * (1 - chances)).sum() / 20_000)
    curves = evaluate("none", problem, episodes=20_000).state_curves
    assert abs(curves["R"][50] - chances.sum()) < 4 * error


def test_twins_are_alike_in_their_rates_and_in_both_directions():
    graph = nx.DiGraph([(i, j) for i in range(4) for j in range(7) if i != j] + [(6, 7)])
    settings = {"recovery_rate": [1, 1, 1, 2, 1, 1, 1, 1], "infection_cost": 30}
    problem = Problem(graph, directed=True, susceptibility=[2, 2, 1, 2, 1, 1, 1, 1], **settings)
    classes = twin_classes(problem)
    assert sorted(np.flatnonzero(classes == c).tolist() for c in set(classes)) == [
        *([0, 1], [2], [3], [4, 5], [6], [7])
    ]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("sis_gym.optimum.exact.solution._states_of", lambda p: States(p, classes))
        lumped = solve(problem).cost
    assert lumped == pytest.approx(solve(problem).cost, rel=1e-6)
    one_way = Problem([(0, 1), (0, 2), (1, 2)], directed=True)
    assert len(set(twin_classes(one_way))) == 3


# Nothing tells the future.


def two_futures(**settings):
    """Two records that are the same until time 1."""
    past = [(i, (i + k) % 8, 0.1 * i, 0.1 * i + 0.15 * k) for k in (1, 2) for i in range(8)]
    past = [(i, j, start, min(end, 0.95)) for i, j, start, end in past]
    futures = (
        [(0, 1, 0.97, 1.2), (2, 6, 1.1, 2)],
        [(0, 1, 0.97, 2)] + [(3, k, 1.5, 1.6) for k in (0, 6, 7)],
    )
    shared = {"timed": True, "horizon": 2, "initial_infected": 3, "recovery_rate": 0.1, **settings}
    return [Problem(past + future, **shared) for future in futures]


@pytest.mark.parametrize("name", ["lrie", "ring-vaccination", "tracing", "belief"])
def test_agents_act_alike_until_two_records_part(name):
    settings = {"disease": "seir", "vaccination_cost": 1, "hidden": name in ("tracing", "belief")}
    runs = []
    for problem in two_futures(**settings, report_rate=1):
        env = gym.make("SIS-v0", problem=problem, dt=0.125, normalize_actions=True)
        agent, (obs, _), state = sis_gym.make_agent(name, env, scale=1), env.reset(seed=3), None
        runs.append([])
        for step in range(16):
            action, state = agent.predict(obs, state, step == 0)
            runs[-1].append(np.append(obs, action))
            obs = env.step(action)[0]
    np.testing.assert_allclose(runs[0][:9], runs[1][:9], atol=1e-6)
    assert np.ptp(runs[0][:9], axis=0)[-8:].any() and not np.allclose(*runs)


def test_a_state_has_the_contacts_so_far_and_no_others():
    def look(state):
        now, past = state.contacts, state.past_contacts
        if state.time <= 1:
            seen.append([a.tolist() for c in (now, past) for a in (c.tails, c.heads, c.ends)])
        for read in (lambda p: p.network.degrees, lambda p: p.contacts, lambda p: p.flattened()):
            with pytest.raises(InputError, match="still to come"):
                read(state.problem)
        return np.zeros(state.problem.n_nodes)

    runs = []
    for problem in two_futures():
        runs.append(seen := [])
        evaluate(look, gym.make("SIS-v0", problem=problem, dt=0.25), episodes=1)
    assert runs[0] == runs[1] and runs[0][-1][:3] == [[0], [1], [1.0]] and len(runs[0][-1][3]) == 17


@pytest.mark.parametrize("name", ["lrie", "planner", "tracing", "belief"])
def test_reference_agents_score_the_same_compiled_and_in_a_users_loop(name):
    problem = Uneven(5, 5, True, True, name in ("tracing", "belief")).problem()
    env = gym.make("SIS-v0", problem=problem, dt=0.125)
    agent = sis_gym.make_agent(name, env, **({} if name == "planner" else {"scale": 3}))
    compiled, wrapped = (
        evaluate(agent, target, episodes=4).cost
        for target in (env, gym.wrappers.TransformReward(env, float))
    )
    memory = {}

    def act(obs):
        is_first = env.unwrapped.snapshot().time == 0
        action, memory["state"] = agent.predict(obs, memory.get("state"), is_first)
        return action

    np.testing.assert_allclose(wrapped, compiled, rtol=1e-5)
    np.testing.assert_allclose([i["cost"] for i in plain_loop(act, env, 4)], compiled, rtol=1e-5)


def test_the_filter_follows_directions_rates_and_the_contacts_that_took_place():
    """On a chain from a known first case, the mean field is exact for its neighbours."""
    table = {"states": ["S", "I", "X"], "transmissions": [("S", "X", {"I": [2, 9, 9, 9]})]}
    table |= {"looks_like": {"X": "S"}, "controls": {"test": ({"X": "I"}, 1)}}
    spells = [(0, 1, 0, 0.3), (2, 0, 0, 1), (0, 3, 0.4, 0.45), (0, 3, 0.8, 1)]
    settings = {"timed": True, "directed": True, "susceptibility": [1, 0.5, 1, 3], "horizon": 1}
    env = gym.make(
        "SIS-v0", network=spells, disease=table, initial_infected=[0], dt=0.25, **settings
    )
    env = sis_gym.wrappers.BeliefObservation(env)
    env.reset(seed=0)
    for _ in range(3):
        env.step(np.zeros(4))
    expected = 1 - np.exp(-2 * np.array([0.5 * 0.3, 0, 3 * 0.05]))
    np.testing.assert_allclose(env.belief[1:, 2], expected, atol=0.01)


# Settings.


@pytest.mark.parametrize(
    ("settings", "agent", "words"),
    [
        (
            {"recovery_rate": [1, 2, 1, 1, 1]},
            "soc",
            "soc is for the paper's.*recovery_rate by node",
        ),
        ({"susceptibility": 0.5}, "learned", "learned is for the paper's.*susceptibility"),
        ({"directed": True}, "soc", "directed=True"),
        ({"directed": True}, "spectral", "spectral needs edges that go both ways"),
        ({"timed": True}, "most-neighbors", "contacts to come"),
        ({"timed": True}, "optimal", "solve.*timed=True"),
    ],
)
def test_agents_refuse_what_their_formula_leaves_out(settings, agent, words):
    rows = SPELLS if "timed" in settings else [spell[:2] for spell in SPELLS[:5]]
    with pytest.raises(InputError, match=words):
        evaluate(agent, Problem(rows, horizon=2, **settings), episodes=2)


def test_what_needs_a_fixed_graph_is_refused():
    problem = Problem(SPELLS, timed=True, horizon=2)
    calls = [solve, sis_gym.bracket, sis_gym.edge_index, lambda p: policy_value("none", p)]
    calls.append(lambda p: evaluate("none", p, gap=True))
    calls.append(lambda p: sis_gym.make_agent("lrie", p, scale=1).rates(np.ones((1, 5), np.int8)))
    for call in calls:
        with pytest.raises(InputError, match="timed=True"):
            call(problem)
    for name in ("time_unit", "period"):
        with pytest.raises(InputError, match=f"{name} is for contacts in time"):
            Problem("kite", **{name: 2})
    with pytest.raises(InputError, match=r"exceeds infection_rate \(β = 4\) at node 'b'"):
        Problem([("a", "b")], infection_rate={"a": 6, "b": 4})


def test_the_record_and_the_horizon_get_one_notice():
    with pytest.warns(Notice, match="lasts 2 units.*repeats: set period") as caught:
        problem = Problem(SPELLS, timed=True).replace(horizon=7).replace(infection_cost=3)
    assert len(caught) == 1 and problem.contacts.period == 2
    with pytest.warns(Notice, match="set time_unit"):
        Problem(SPELLS, timed=True, horizon=0.01)
    with pytest.warns(Notice, match="after the period, 1, are left out"):
        assert Problem(SPELLS, timed=True, period=1).contacts.ends.tolist() == [0.4, 0.6, 1.0]


def test_a_time_unit_is_a_change_of_the_times():
    minutes = [(i, j, 600 + 60 * start, 600 + 60 * end) for i, j, start, end in SPELLS]
    problems = (
        Problem(SPELLS, timed=True, period=3),
        Problem(minutes, timed=True, period=3, time_unit=60),
    )
    np.testing.assert_allclose(*(evaluate("none", one, episodes=50).cost for one in problems))


def test_values_by_node_come_from_labels_attributes_groups_and_files(tmp_path):
    graph = nx.path_graph("abc")
    nx.set_node_attributes(graph, {"a": 1.0, "b": 3.0, "c": 1.0}, "frailty")
    nx.set_node_attributes(graph, {"a": "child", "b": "adult", "c": "child"}, "age")
    (path := tmp_path / "people.csv").write_text("id,rate\nc,1\nb,3\na,1\n")
    groups = {"by": "age", "values": {"child": 1, "adult": 3}}

    def table(rate):
        rows = {"transmissions": [("S", "I", {"I": rate})], "transitions": [("I", "S", rate)]}
        return Disease(states=["S", "I"], costs={"I": rate}, **rows)

    turned = nx.Graph()
    turned.add_nodes_from((node, graph.nodes[node]) for node in "bca")
    for form in ({"c": 1, "b": 3, "a": 1}, "frailty", groups, path):
        preset = Problem(graph, recovery_rate=form, susceptibility=form)
        assert preset == Problem(graph, recovery_rate=[1, 3, 1], susceptibility=[1, 3, 1])
        own = Problem(graph, disease=pickle.loads(pickle.dumps(table(form))))
        assert (
            own
            == Problem(graph, disease=table([1, 3, 1]))
            != Problem(graph, disease=table([3, 1, 1]))
        )
        assert preset.replace(network=turned).susceptibility.tolist() == [3, 1, 1]
        assert own.replace(network=turned).disease == table([3, 1, 1])
    other = nx.Graph([(0, 1)])
    nx.set_node_attributes(other, {0: "adult", 1: "child"}, "age")
    moved = Problem(graph, recovery_rate=groups).replace(horizon=3).replace(network=other)
    assert moved.recovery_rate.tolist() == [3, 1]
    assert "by node" in str(table(groups)) and "1 to 3 by node" in str(table([1, 3, 1]))
    assert Problem(graph, recovery_rate=[1, 1, 1], susceptibility=1) == Problem(graph)


@pytest.mark.parametrize(("directed", "timed"), KINDS)
def test_copies_and_specs_give_the_same_episodes(directed, timed):
    env = gym.make("SIS-v0", problem=Uneven(6, 5, directed, timed).problem(), dt=0.3)
    again = gym.make(gym.envs.registration.EnvSpec.from_json(env.spec.to_json()))
    assert again.unwrapped.problem == env.unwrapped.problem
    for one in (env, again):
        one.reset(seed=1)
        one.step(np.ones(5))
    twins = env, again, copy.deepcopy(env), pickle.loads(pickle.dumps(env))
    costs = {tuple(one.step(np.ones(5))[1] for _ in range(3)) for one in twins}
    assert len(costs) == 1
