"""A disease's table, the presets, and how a Problem holds them."""

import copy
import dataclasses
import json
import pickle

import networkx as nx
import numpy as np
import pytest

from sis_gym import Disease, InputError, Problem

FLU = {
    "states": ["S", "E", "I", "Q", "R"],
    "initial": "I",
    "transmissions": [("S", "E", {"I": 3.0, "Q": 0.3})],
    "transitions": [("E", "I", 2.0), ("I", "R", 0.7), ("Q", "R", 1.0)],
    "controls": {"isolate": ({"E": "Q", "I": "Q"}, 1.0), "vaccinate": ({"S": "R"}, 3.0)},
    "costs": {"I": 50.0, "Q": 60.0},
}
TOML = """
states = ["S", "E", "I", "Q", "R"]
initial = "I"
transmissions = [["S", "E", {I = 3, Q = 0.3}]]
transitions = [["E", "I", 2], ["I", "R", 0.7], ["Q", "R", 1]]
costs = {I = 50, Q = 60}

[controls]
isolate = [{E = "Q", I = "Q"}, 1]
vaccinate = [{S = "R"}, 3]
"""


def flu(**changes):
    return Disease(**FLU | changes)


def named(disease, flags):
    return "".join(np.array(disease.states)[flags])


def test_a_table_prints_every_row():
    assert str(flu(name="flu", costs={"I": [5, 9], "Q": 60})).splitlines() == [
        "Disease flu with states S, E, I, Q, R, which starts in I",
        "  S → E   at 3 for each neighbour in I and 0.3 for each neighbour in Q",
        "  E → I   at 2",
        "  I → R   at 0.7",
        "  Q → R   at 1",
        "  E → Q   by the control isolate, with Q = 1",
        "  I → Q   by the control isolate, with Q = 1",
        "  S → R   by the control vaccinate, with Q = 3",
        "  costs: 5 to 9 by node in I, 60 in Q",
        "  counted as infected: E, I, Q",
    ]
    assert eval(repr(flu())) == flu()
    assert len(repr(flu(costs={"I": np.arange(10_000)}))) < 2000
    assert "capacity={'Q': 2}" in repr(Problem("kite", disease=FLU, capacity={"Q": 2}))


def test_every_form_gives_the_same_problem(save):
    files = [save(json.dumps(FLU), "flu.json"), save(TOML, "flu.toml"), save(TOML, "flu.txt")]
    for form in (FLU, flu().to_dict(), *files, str(files[0])):
        assert Problem("kite", disease=form) == Problem("kite", disease=flu())


PROBLEMS = {
    "report": {"report_rate": 2},
    "seirs": {"disease": "seirs", "vaccination_cost": np.arange(1, 11), "capacity": {"R": 0.3}},
    "table": {"disease": flu(costs={"I": np.arange(10)}, name="flu"), "capacity": {"Q": 2}},
    "no controls": {"disease": flu(controls={}, infected=["I"])},
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_settings_pickles_and_copies_build_the_same_problem(name):
    problem = Problem("kite", **PROBLEMS[name])
    stored = Problem(**json.loads(json.dumps(problem.settings())))
    for twin in (stored, pickle.loads(pickle.dumps(problem)), copy.deepcopy(problem)):
        assert twin.replace() == twin == problem and twin.settings() == problem.settings()
        assert str(twin.disease) == str(problem.disease)
        assert np.array_equal(twin.state_costs, problem.state_costs)


def test_the_paper_model_is_stored_without_a_table():
    problem = Problem("kite", disease="sis", report_rate=0)
    assert problem.disease.states == ("S", "I", "T") and "disease" not in problem.settings()
    assert b"as_disease" not in pickle.dumps(problem)
    assert not Problem("kite", disease=problem.disease).is_paper_model


def test_the_presets_have_the_stated_codes_and_rates():
    problem = Problem(disease="seirs", vaccination_cost=2, report_rate=0.25, infection_rate=7)
    rates, (s, i, t, r, e) = problem.disease.rates, range(5)
    assert problem.disease.states == ("S", "I", "T", "R", "E")
    moves = {(i, r): 1, (t, r): 6, (e, i): 4, (r, s): 0.5, (i, t): 0.25}
    assert {tuple(at): rates.transitions[*at] for at in np.argwhere(rates.transitions)} == moves
    assert rates.transmissions[s, e].tolist() == [0, 7, 2, 0, 0] and rates.transmissions.sum() == 9
    assert rates.moves.tolist() == [[-1, t, -1, -1, -1], [r, -1, -1, -1, -1]]
    assert named(problem.disease, rates.active) == named(problem.disease, rates.infected) == "ITE"


@pytest.mark.parametrize(
    "changes, infected, active",
    [
        ({}, "EIQ", "EIQ"),
        ({"infected": ["I"], "costs": {"I": 1}}, "I", "EIQ"),
        ({"costs": {"R": 1}}, "EIQ", "EIQR"),  # lasting harm
        ({"transitions": [("S", "E", 0.1)]}, "EIQ", "SEIQ"),  # infection from outside
        ({"transitions": [("I", "R", 1), ("R", "S", 1)], "costs": {"R": 0}}, "EIQ", "EIQ"),
        # Susceptible neighbours send the ill home, which cannot restart an epidemic.
        ({"transmissions": [("S", "I", {"I": 1}), ("I", "Q", {"S": 1})]}, "IQ", "EIQ"),
    ],
)
def test_the_cases_and_the_end_follow_from_the_table(changes, infected, active):
    disease = flu(**changes)
    assert named(disease, disease.rates.infected) == infected
    assert named(disease, disease.rates.active) == active


def test_the_fingerprint_follows_all_that_matters_and_nothing_else():
    isolate, vaccinate = FLU["controls"].values()
    different = [
        {},
        {"states": ["S", "I", "E", "Q", "R"]},
        {"initial": "E"},
        {"transmissions": [("S", "E", {"I": 3.0, "Q": 0.4})]},
        {"transitions": FLU["transitions"][:2]},
        {"controls": {"vaccinate": vaccinate, "isolate": isolate}},
        {"controls": {"isolate": isolate, "vaccinate": ({"S": "R"}, 4.0)}},
        {"controls": {"isolate": isolate, "vaccinate": ({"S": "Q"}, 3.0)}},
        {"costs": {"I": 51.0, "Q": 60.0}},
        {"costs": {"I": [50] * 9 + [51], "Q": 60.0}},
        {"infected": ["I"]},
    ]
    problems = [Problem("kite", disease=flu(**changes), max_rate=9) for changes in different]
    problems += [problems[0].replace(capacity={state: 1}) for state in "QR"]
    assert len({problem.fingerprint for problem in problems}) == len(problems)
    same = {"transitions": FLU["transitions"][::-1], "costs": {"R": 0, "Q": [60] * 10, "I": 50}}
    assert problems[0].replace(disease=flu(**same, name="flu")) == problems[0]
    assert hash(flu(**same)) == hash(flu())


def test_replace_leaves_behind_what_the_new_disease_lacks():
    seir = Problem("kite", disease="seir", onset_rate=2, infection_cost=9, vaccination_cost=3)
    assert seir.replace(disease="sis") == Problem("kite", infection_cost=9)
    assert seir.replace(disease="seirs").onset_rate == 2
    assert list(seir.replace(vaccination_cost=None).disease.controls) == ["treat"]
    assert seir.replace(disease=FLU).replace(disease="sir") == Problem("kite", disease="sir")
    assert Problem("kite", disease="sir", onset_rate=None) == Problem("kite", disease="sir")


def test_a_tables_costs_follow_their_labels_to_another_network():
    table = flu(costs={"I": [1, 2, 900], "Q": 5}, controls={"cure": ({"I": "R"}, [3, 4, 5])})
    problem = Problem(nx.path_graph("abc"), disease=table)
    turned = problem.replace(network=nx.path_graph("cba"))
    assert turned.state_costs[2:4].tolist() == [[900, 2, 1], [5, 5, 5]]
    assert turned.control_costs.tolist() == [[5, 4, 3]]
    with pytest.raises(InputError, match=r"costs\['I'\] has no value for node 'd'"):
        problem.replace(network=nx.path_graph("abcd"))


def test_a_table_cannot_be_changed_and_keeps_no_hold_on_its_input():
    given, capacity = copy.deepcopy(FLU) | {"costs": {"I": np.ones(10)}}, {"Q": 1}
    problem = Problem("kite", disease=given, capacity=capacity)
    disease, before = problem.disease, problem.settings()
    given["costs"]["I"][0] = given["transmissions"][0][2]["I"] = capacity["Q"] = 7
    assert problem.replace().settings() == before
    with pytest.raises(dataclasses.FrozenInstanceError):
        disease.initial = "E"
    mappings = (disease.costs, disease.controls, disease.controls["isolate"][0])
    for mapping in (*mappings, disease.transmissions[0][2]):
        with pytest.raises(TypeError):
            mapping["I"] = 1
    arrays = (*disease.rates, disease.costs["I"], problem.state_costs, problem.control_costs)
    assert not any(array.flags.writeable for array in arrays)


@pytest.mark.parametrize(
    "changes, message",
    [
        ({"states": "SEIQR"}, "states must be a list of names"),
        ({"states": [*"SEIQR", "E"]}, "states has 'E' twice"),
        ({"states": [*"SEIQR", *"abcdefghijkl"]}, "2 to 16 states, not 17"),
        ({"initial": "i"}, "initial has the unknown state 'i': did you mean 'I'"),
        ({"initial": "S"}, "initial is 'S', the first state"),
        ({"transmissions": [("S", "E", {"X": 1})]}, r"transmissions\[0\] has the unknown state"),
        ({"transmissions": [("S", "E", 3.0)]}, r"transmissions\[0\] needs \{infectious state"),
        ({"transmissions": [("S", "E", {})]}, r"transmissions\[0\] names no infectious state"),
        ({"transmissions": [("S", "E", {"I": -1})]}, r"rate for I in transmissions\[0\] must be"),
        ({"transitions": [("E", "I", 1), ("I", "R", np.nan)]}, r"rate of transitions\[1\] must"),
        ({"transitions": [("E", "I", "2")]}, r"rate of transitions\[0\] must be a number"),
        ({"transitions": [("E", "I")]}, r"transitions\[0\] must be \(from, to, rate\)"),
        ({"transitions": [("E", "E", 1)]}, r"transitions\[0\] leads from E to E"),
        ({"transitions": [("E", "I", 1), ("E", "I", 2)]}, r"transitions\[1\] has E → I again"),
        ({"transitions": {"E": "I"}}, "transitions must be a list"),
        ({"controls": {"cure": {"I": "R"}}}, r"controls\['cure'\] must be \(\{from: to\}, Q\)"),
        ({"controls": {"cure": ({}, 1)}}, r"controls\['cure'\] must be"),
        ({"controls": {"cure": ({"I": "X"}, 1)}}, r"controls\['cure'\] has the unknown state 'X'"),
        ({"controls": {"cure": ({"I": "R"}, 0)}}, r"Q of controls\['cure'\] must .* above zero"),
        ({"controls": {"cure": ({"I": "R"}, [1, 2])}}, r"controls\['cure'\] has shape \(2,\)"),
        ({"controls": {c: ({"I": "R"}, 1) for c in "abcdefghi"}}, "at most 8 controls, not 9"),
        ({"costs": {"X": 1}}, "costs has the unknown state 'X'"),
        ({"costs": {"I": [1, -1]}}, r"costs\['I'\] at position 1 must be"),
        ({"costs": {"I": [1, 2]}}, r"costs\['I'\] has shape \(2,\), but the network has 10"),
        ({"infected": ["X"]}, "infected has the unknown state 'X'"),
        ({"infected": []}, "infected names no state"),
        ({"transition": []}, "unknown entry 'transition'.*did you mean 'transitions'"),
        ({"looks_lik": {"E": "S"}}, "'looks_lik'.*looks_like"),
    ],
)
def test_a_bad_table_is_refused_with_its_entry_named(changes, message):
    with pytest.raises(InputError, match=message):
        Problem("kite", disease=FLU | changes)


@pytest.mark.parametrize(
    "content, name, message",
    [
        ('{"states": ["S", "I"], "cost": {}}', "a.json", "a.json: unknown entry 'cost'"),
        ('{"costs": {"I": 1, "I": 2}}', "a.json", "'I' is given twice"),
        ("[1, 2]", "a.json", "arguments of Disease"),
        ("states = [", "a.toml", "the disease in .*a.toml"),
        (b"\xff\xfe", "a.toml", "the disease in .*a.toml"),
    ],
)
def test_a_bad_file_is_refused(save, content, name, message):
    with pytest.raises(InputError, match=message):
        Problem("kite", disease=save(content, name))


@pytest.mark.parametrize(
    "keywords, message",
    [
        ({"disease": "SEIR"}, "did you mean 'seir'"),
        ({"disease": "absent.toml"}, "cannot read the disease in absent.toml"),
        ({"disease": 3}, "disease must be one of"),
        ({"onset_rate": 4}, "'sis' has no onset_rate.*'seir' or 'seirs'"),
        ({"vaccination_cost": 1}, "'sis' has no vaccination_cost"),
        ({"disease": "seir", "waning_rate": 0.5}, "'seir' has no waning_rate"),
        ({"disease": "seir", "onset_rate": -1}, "onset_rate must be"),
        ({"disease": "sir", "vaccination_cost": 0}, "vaccination_cost must be finite and above"),
        ({"disease": FLU, "infection_rate": 6}, "table of your own has no infection_rate"),
        ({"disease": FLU, "treatment_cost": 1}, "table of your own has no treatment_cost"),
        ({"disease": FLU, "report_rate": 1}, "table of your own has no report_rate"),
        ({"disease": FLU, "capacity": 2}, r"capacity must name one state.*\{'Q': 3\}"),
        ({"disease": FLU, "capacity": {"I": 2}}, "a control leads to"),
        ({"disease": FLU, "capacity": {"Q": 2, "R": 1}}, "one state"),
        ({"disease": flu(controls={}), "capacity": 2}, "this disease has none"),
    ],
)
def test_a_keyword_that_would_be_ignored_is_refused(keywords, message):
    with pytest.raises(InputError, match=message):
        Problem("kite", **keywords)
