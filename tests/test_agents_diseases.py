"""Reference agents and local rules on other diseases than the paper's."""

import pickle

import gymnasium as gym
import networkx as nx
import numpy as np
import pytest
import scipy.optimize
from support import assert_mean
from test_exact_diseases import CASES, problem_of, random_table_problem

import sis_gym
from sis_gym import InputError, Problem, evaluate, local_rule, make_agent, policy_value, solve
from sis_gym.agent import CATALOG, baseline_for, default_agents, fits
from sis_gym.optimum.exact import policy_values

ISOLATION = next(case for case in CASES if case["name"] == "own-isolation")
FLU = problem_of(ISOLATION)  # S, E, I, Q, R, with the controls isolate and vaccinate
SIR = Problem(nx.star_graph(3), disease="sir", infection_cost=80, vaccination_cost=2)
PAPERS = {"soc", "soc-lp", "priority", "learned", *(k for k in CATALOG if k.endswith("-fl"))}
HIDDEN = {"tracing", "belief", "full-sight"}


def rates_of(name, problem, states, **options):
    status = np.array([[problem.disease.code(state) for state in states]], np.int8)
    return make_agent(name, problem, **options).rates(status).reshape(-1, problem.n_nodes)


@pytest.mark.parametrize("name", sorted(CATALOG.keys() - PAPERS - HIDDEN - {"planner"}))
def test_predict_does_what_the_compiled_loop_does(name):
    env = gym.make("SIS-v0", problem=SIR, dt=0.1, normalize_actions=True)
    options = {} if name in ("none", "optimal") else {"scale": 3}
    agent = pickle.loads(pickle.dumps(make_agent(name, env, jobs=1, **options)))
    assert agent.predict(env.reset(seed=0)[0])[0] in env.action_space

    class OnlyPredict:
        predict = staticmethod(agent.predict)

    compiled, asked = (evaluate(one, env, 10, jobs=1) for one in (agent, OnlyPredict()))
    assert compiled.cost == pytest.approx(asked.cost, rel=1e-4)


def test_what_does_not_fit_is_refused_by_name_and_left_out_of_tables():
    assert {name for name in CATALOG if not fits(name, SIR)} == PAPERS | HIDDEN
    for name in PAPERS:
        with pytest.raises(InputError, match=f"{name} is for the paper's SIS model only"):
            make_agent(name, SIR)
    with pytest.raises(InputError, match="paper's experiment is for"):
        sis_gym.paper_experiment(SIR)
    for name in ("degree-vaccination", "ring-vaccination"):
        assert name in default_agents([SIR, FLU]) and name not in default_agents([SIR, Problem()])
        with pytest.raises(InputError, match=f"{name} needs a control that moves nodes out of S"):
            make_agent(name, Problem(disease="sir"))
    assert (baseline_for(Problem()), baseline_for(SIR)) == ("soc", "uniform")


def test_an_agent_refuses_other_states_and_controls_than_its_own():
    for other in (SIR.replace(vaccination_cost=None), SIR.replace(disease="seir")):
        with pytest.raises(InputError, match="made for"):
            evaluate(make_agent("lrie", SIR, scale=1), other, 1)


def test_the_baselines_are_the_fields():
    scale = {"vaccinate": 2, "treat": 5}
    by_degree = rates_of("degree-vaccination", SIR, "SISS", scale=scale)
    assert by_degree.tolist() == [[5, 5, 5, 5], [6, 2, 2, 2]]
    for states, ring in (("SISS", [2, 0, 0, 0]), ("TSSR", [0, 2, 2, 2]), ("RISS", [2, 0, 0, 0])):
        assert rates_of("ring-vaccination", SIR, states, scale=scale).tolist() == [[5] * 4, ring]
    assert rates_of("ring-vaccination", FLU, "EESSQ", scale=1)[1].tolist() == [0, 0, 1, 1, 0]
    assert rates_of("lrie", SIR, "ISSR", scale=1).tolist() == [[3, 0.5, 0.5, 0.5], [1, 2, 2, 2]]


@pytest.mark.parametrize(
    "scale, message",
    [
        ({"treat": 1}, "no number for 'vaccinate'"),
        ({"treat": 1, "vacinate": 1}, "did you mean 'vaccinate'"),
        ({"treat": 1, "vaccinate": -1}, r"scale\['vaccinate'\]"),
    ],
)
def test_a_bad_scale(scale, message):
    with pytest.raises(InputError, match=message):
        make_agent("uniform", SIR, scale=scale)


def test_uniform_is_the_best_constant():
    def cost(logs):
        rates = np.repeat(np.exp(logs), SIR.n_nodes)
        return policy_values(SIR, lambda status: np.tile(rates, (len(status), 1))).cost

    best = scipy.optimize.minimize(cost, [1, 1], method="Nelder-Mead", tol=1e-2).fun
    agent = make_agent("uniform", SIR, jobs=1)
    assert list(agent.scale) == ["treat", "vaccinate"]
    assert policy_value(agent, SIR).cost <= 1.01 * best


def test_the_planner_and_the_optimum_on_a_reference_case():
    assert policy_value("optimal", FLU).cost == pytest.approx(ISOLATION["optimum"], abs=1e-6)
    planner = make_agent("planner", FLU, jobs=1)
    assert policy_value(planner, FLU).cost <= 1.015 * ISOLATION["optimum"]
    assert_mean(evaluate(planner, FLU, 20_000, jobs=1).cost, policy_value(planner, FLU).cost)


def test_without_a_control_every_agent_does_nothing():
    problem = random_table_problem(3)
    for name in default_agents([problem]):
        assert policy_value(name, problem).cost == pytest.approx(solve(problem).cost)
    with pytest.raises(InputError, match="no control"):
        make_agent(local_rule(lambda node: 1.0), problem)


def near(node, state):
    return node.neighbors_in(state)


@local_rule
def by_name(node):
    if node.position == 4:
        return {"vaccinate": node.infection_cost / 20}
    urgent = 3 * (node.state != "E") + (node.state in ("E", "Q")) + node.healthy_neighbors
    return {"vaccinate": near(node, "I") + 0.5 * near(node, "E"), "isolate": urgent}


@local_rule
def by_place(node):
    """Python is asked for it wherever a neighbour is in R: that integer is too large."""
    huge = 2**50 * int(64 * node.neighbors_in("R"))
    return node.degree + (node.state == "I"), 1 + (huge > 0)


def test_local_rules_read_any_state_and_drive_any_control():
    status = np.random.default_rng(0).integers(5, size=(40, 5)).astype(np.int8)
    matrix = FLU.network.adjacency().toarray()
    s, e, i, _, r = ((status == code) @ matrix for code in range(5))
    as_if_e = status != 2  # isolation moves E and I
    isolate, vaccinate = np.where(as_if_e, 1, 3) + s, i + 0.5 * e
    isolate[:, 4], vaccinate[:, 4] = 0, 3
    assert np.array_equal(make_agent(by_name, FLU).rates(status), np.hstack([isolate, vaccinate]))
    expected = np.hstack([matrix.sum(0) + ~as_if_e, 1 + (r > 0)])
    assert np.array_equal(make_agent(by_place, FLU).rates(status), expected)


def test_a_local_rule_means_the_same_for_the_papers_model_and_its_table():
    @local_rule
    def rule(node):
        old = node.healthy_neighbors + 2 * node.untreated_neighbors + 3 * node.treated_neighbors
        new = node.neighbors_in("T") * (node.state == "I")
        return {"treat": old + new + node.infection_cost / node.treatment_cost}

    paper = Problem("kite", infection_cost=np.arange(10), treatment_cost=np.arange(1, 11))
    status = np.random.default_rng(0).integers(3, size=(20, 10)).astype(np.int8)
    near = [(status == code) @ paper.network.adjacency() for code in range(3)]
    expected = near[0] + 2 * near[1] + 4 * near[2] + np.arange(10) / np.arange(1, 11)
    for problem in (paper, Problem("kite", disease=paper.disease)):
        assert make_agent(rule, problem).rates(status) == pytest.approx(expected)


@pytest.mark.parametrize(
    "rule, message",
    [
        (lambda node: (node.neighbors_in("i"), 1), "unknown state 'i': did you mean 'I'"),
        (lambda node: (node.state == "T", 1), "unknown state 'T'"),
        (lambda node: (node.state in ("E", "X"), 1), "unknown state 'X'"),
        (lambda node: (node.state == 1, 1), "name each state by a constant"),
        (lambda node: {"vacinate": 1.0}, "did you mean 'vaccinate'"),
        (lambda node: 1.0, "rates by control"),
        (lambda node: (1, 2, 3), "rates by control"),
        (lambda node: (node.treated_neighbors, 1), "treated_neighbors has no meaning"),
        (lambda node: (node.treatment_cost, 1), "treatment_cost has no meaning"),
        (lambda node: (1, 1 / node.neighbors_in("Q")), "failed for Node.*state=.*ZeroDivision"),
    ],
)
def test_a_faulty_local_rule_is_refused(rule, message):
    with pytest.raises(InputError, match=message):
        evaluate(local_rule(rule), FLU, 1, jobs=1)
