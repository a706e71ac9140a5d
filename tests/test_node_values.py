"""Values by node from an attribute, by group, and from the right column of a table."""

import json
import tomllib
from pathlib import Path

import networkx as nx
import pandas as pd
import pytest

from sis_gym import InputError, Notice, Problem

pytestmark = pytest.mark.filterwarnings("error::sis_gym.support.errors.Notice")

AGES = {"child": 1, "adult": 3}


def people(**attributes):
    graph = nx.path_graph("abc")
    for name, values in attributes.items():
        given = {node: v for node, v in zip("abc", values, strict=True) if v is not None}
        nx.set_node_attributes(graph, given, name)
    return graph


PEOPLE = people(
    age=["child", "adult", "child"], frailty=[1, 3.0, "1"], ward=[1, None, 2], risk=[1, -2, 3]
)


def rates(given, graph=PEOPLE):
    return Problem(graph, recovery_rate=given).recovery_rate.tolist()


@pytest.mark.parametrize(
    "given", ["frailty", {"by": "age", "values": AGES}, {"by": "age", "values": pd.Series(AGES)}]
)
def test_attributes_and_groups(given):
    assert rates(given) == [1, 3, 1]


@pytest.mark.parametrize(
    ("groups", "values"),
    [
        ([7, 8, 7], json.loads('{"7": 1, "8": 3}')),
        ([7.0, 0.5, 7.0], tomllib.loads('7 = 1\n"0.5" = 3')),
        (["7", "07", "7"], {7: 1, "07": 3}),
        ([True, False, True], json.loads(json.dumps({True: 1, False: 3}))),
    ],
)
def test_keys_find_their_groups_whatever_their_type(groups, values):
    assert rates({"by": "group", "values": values}, people(group=groups)) == [1, 3, 1]


def test_nodes_may_be_named_by_and_values():
    assert rates({"values": 3, "by": 1}, [("by", "values")]) == [1, 3]
    graph = nx.relabel_nodes(PEOPLE, {"a": "by", "b": "values"})
    assert rates({"by": "age", "values": AGES}, graph) == [1, 3, 1]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("frail", "'frail' is neither.*attributes 'age', 'frailty'"),
        (Path("frailty"), "no such file"),
        ("age", "the 'age' of node 'a' is 'child'.*\"by\": 'age'"),
        ("ward", "'ward' is missing for 1 node, such as 'b'"),
        ("risk", "of node 'b' must be finite and not negative"),
        ({"by": "ward", "values": {1: 1, 2: 2}}, "'ward' is missing for 1 node, such as 'b'"),
        ({"by": "age", "values": {"child": 1}}, "no value for 1 group by 'age': add 'adult'"),
        ({"by": "age", "values": {"child": 1, "Adult": 2}}, "add 'adult', as no node's is 'Adult'"),
        ({"by": "age", "values": {"child": 1, "adult": -1}}, "group 'adult' must be finite"),
        ({"by": "frailty", "values": {1: 1, "1": 2, 3: 3}}, "two values for the group '1'"),
        ({"by": "sex", "values": AGES}, "by 'sex', but the nodes have the attributes 'age'"),
        ({"by": "age", "value": AGES}, "unknown key 'value'"),
        ({"by": "age", "values": [1, 3]}, "must have the form"),
        ({"values": AGES}, "must have the form"),
        ({"by": "age", "values": AGES, "table": pd.DataFrame()}, "must be a path"),
    ],
)
def test_refusals_name_the_setting_and_the_fault(given, message):
    with pytest.raises(InputError, match=f"recovery_rate.*{message}"):
        rates(given)


def test_a_name_of_both_a_file_and_an_attribute_is_refused(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("frailty").write_text("a 4\nb 5\nc 6\n")
    with pytest.raises(InputError, match=r"both a path and a node attribute: write '\./frailty'"):
        rates("frailty")
    assert rates("./frailty") == rates(Path("frailty")) == [4, 5, 6]


@pytest.mark.parametrize(
    "content",
    [
        "id,age\nc,adult\na,adult\nb,child\n",
        "Beds;Age;Name\n4;adult;c\n5;adult;a\n6;child;b\n",
    ],
)
def test_groups_from_a_table_go_before_the_attribute(save, content):
    assert rates({"by": "age", "values": AGES, "table": save(content)}) == [3, 1, 3]


def test_groups_from_two_columns_without_a_header(save):
    given = {"by": "age", "values": AGES, "table": save("2\tadult\n0\tadult\n1\tchild\n")}
    with pytest.warns(Notice, match="second column"):
        assert rates(given, [(0, 1), (1, 2)]) == [3, 1, 3]


def test_a_table_of_groups_may_list_others_but_hides_no_misspelt_node(save):
    given = {
        "by": "age",
        "values": AGES,
        "table": save("id,age\nz,old\na,child\nb,adult\nc,child\n"),
    }
    with pytest.warns(Notice, match="left out 1 row of no node, such as 'z'"):
        assert rates(given) == [AGES["child"], AGES["adult"], AGES["child"]]
    with pytest.raises(InputError, match="no row for 1 node, such as 'c'"):
        rates(given | {"table": save("id,age\na,child\nb,adult\nC,child\n")})


def test_a_group_may_have_no_members():
    found = rates({"by": "age", "values": {**AGES, "senior": 2}})
    assert found == [AGES["child"], AGES["adult"], AGES["child"]]


def test_numbered_groups_are_not_taken_for_numbered_nodes(save):
    given = {"by": "ward", "values": {0: 5, 1: 6, 2: 7}, "table": save("ward,who\n1,0\n2,1\n0,2\n")}
    assert rates(given, [(0, 1), (1, 2)]) == [6, 7, 5]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("id,ages\na,child\nb,adult\nc,child\n", "no column is named 'age': did you mean 'ages'"),
        ("a,child,f\nb,adult,m\nc,child,m\n", "no column is named 'age': add a header"),
        ("id,age\na,child\nb,\nc,adult\n", "line 3: node 'b' has no 'age'"),
        ("id,age\na,child\nb,adult\n", "no row for 1 node, such as 'c'"),
    ],
)
def test_bad_tables_of_groups(save, content, message):
    with pytest.raises(InputError, match=message):
        rates({"by": "age", "values": AGES, "table": save(content)})


@pytest.mark.parametrize(
    ("setting", "header"),
    [
        ("recovery_rate", "id,cost"),
        ("recovery_rate", "id,infection_rate"),
        ("recovery_rate", "id,Recovery boost"),
        ("recovery_rate", "id,cost,role"),
        ("susceptibility", "id,age,role"),
        ("vaccination_cost", "id,treatment_cost,role"),
        ("treatment_cost", "id,vaccination_cost,role"),
    ],
)
def test_a_column_of_something_else_is_refused(save, setting, header):
    rows = [f"{node},2{',nurse' * header.endswith('role')}" for node in "abc"]
    with pytest.raises(InputError, match=f"name the one to use '{setting}'"):
        Problem(PEOPLE, disease="sir", **{setting: save("\n".join([header, *rows]))})


def test_each_setting_finds_its_own_column(save):
    path = save("id,Recovery rate,cost,susceptibility\na,1,4,7\nb,2,5,8\nc,3,6,9\n")
    with pytest.warns(Notice, match="took infection_cost from column 'cost'"):
        problem = Problem(PEOPLE, recovery_rate=path, infection_cost=path, susceptibility=path)
    found = problem.recovery_rate, problem.infection_cost, problem.susceptibility
    assert [values.tolist() for values in found] == [[1, 2, 3], [4, 5, 6], [7, 8, 9]]


def test_money_is_no_rate(save):
    with pytest.raises(InputError, match=r"line 1: the recovery_rate '\$1' is not a number"):
        rates(save("a,$1\nb,$2\nc,$3\n"))
