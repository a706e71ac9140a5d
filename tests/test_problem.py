import dataclasses
import json
import pickle

import networkx as nx
import numpy as np
import pytest

import sis_gym
from sis_gym import InputError, Problem


@pytest.mark.parametrize(
    "keywords, message",
    [
        ({"infection_rate": -1}, "infection_rate must be finite and not negative"),
        ({"recovery_rate": float("nan")}, "recovery_rate"),
        ({"recovery_boost": "5"}, "recovery_boost must be"),
        ({"horizon": float("inf")}, "horizon"),
        ({"horizon": 0}, "horizon"),
        ({"max_rate": 0}, "max_rate"),
        ({"transmission_reduction": 7}, "exceeds infection_rate"),
        ({"treatment_cost": 0}, "treatment_cost must be finite and above zero"),
        ({"treatment_cost": [1] * 48 + [0]}, "treatment_cost of node 'WY'"),
        ({"infection_cost": [1, np.nan] + [1] * 47}, "infection_cost of node"),
        ({"infection_cost": [1, 2]}, "49 nodes"),
        ({"infection_cost": {"TX": 3}}, "no value for node"),
        ({"infection_cost": "high"}, "neither"),
        ({"initial_infected": 50}, "49 nodes"),
        ({"initial_infected": 10.0}, "write a count as an int"),
        ({"initial_infected": "TX"}, "list of node labels"),
        ({"initial_infected": ["tx"]}, "did you mean 'TX'"),
        ({"network": "kite", "initial_infected": [0, 1, 0]}, "twice"),
        ({"network": "karat"}, "did you mean 'karate'"),
        ({"network": nx.Graph()}, "no nodes|empty"),
        ({"infection_costs": 5}, "did you mean 'infection_cost'"),
        ({"gamma": 0.99}, "transmission_reduction"),
    ],
)
def test_bad_settings_are_named(keywords, message):
    with pytest.raises(InputError, match=message):
        Problem(**keywords)


@pytest.mark.parametrize(
    "network, given, count",
    [
        ("usa", None, 10),
        (nx.path_graph(2), None, 1),
        ("usa", 0.1, 5),
        ("usa", 0.001, 1),
        ("usa", 1.0, 49),
    ],
)
def test_the_start(network, given, count):
    assert Problem(network, initial_infected=given).initial_count == count


def test_labels_of_any_kind_key_the_start_and_the_costs():
    graph = nx.Graph([(("a", 1), "b"), ("b", 7)])
    problem = Problem(
        graph, initial_infected=[7, ("a", 1)], infection_cost={7: 3, "b": 2, ("a", 1): 1}
    )
    assert problem.initial_nodes.tolist() == [2, 0]
    assert problem.infection_costs.tolist() == [1, 2, 3]


def test_a_problem_is_frozen_and_keeps_no_hold_on_its_input():
    costs = np.ones(49)
    problem = Problem(infection_cost=costs)
    costs[0] = 5
    assert problem.infection_costs[0] == 1
    with pytest.raises(dataclasses.FrozenInstanceError):
        problem.horizon = 3


def test_replace_derives_the_defaults_anew():
    changed = Problem().replace(network="kite", infection_cost=100)
    assert changed == Problem("kite", infection_cost=100) != Problem("kite")
    assert Problem().max_rate == pytest.approx(2 * Problem(infection_cost=100).max_rate)


def test_settings_and_pickles_build_the_same_problem():
    problem = Problem("karate", weight=True, infection_cost=np.arange(34), initial_infected=[3, 1])
    assert Problem(**json.loads(json.dumps(problem.settings()))) == problem
    assert pickle.loads(pickle.dumps(problem)) == problem


def test_every_public_name_loads():
    assert all(getattr(sis_gym, name).__name__.endswith(name) for name in sis_gym.__all__[1:])


def test_costs_follow_their_labels_to_another_network():
    problem = Problem(nx.path_graph("abc"), infection_cost={"a": 1, "b": 2, "c": 900})
    assert problem.replace(network=nx.path_graph("cba")).infection_costs.tolist() == [900, 2, 1]


def test_replace_changes_the_weights():
    plain, weighted = Problem("karate"), Problem("karate", weight=True)
    assert plain.replace(weight=True) == weighted != plain == weighted.replace(weight=False)
    assert Problem(nx.karate_club_graph(), weight=True).replace(weight=False) == plain
