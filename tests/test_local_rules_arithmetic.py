"""A local rule gives Python's number, or fails where Python does. SIS_GYM_FUZZ=10 tries more."""

import math
import os
import random
import warnings

import networkx as nx
import numpy as np
import pytest

from sis_gym import InputError, Notice, Problem, local_rule, make_agent
from sis_gym.engine.policy import Node

NODES = 8
STAR = Problem(nx.star_graph(NODES - 1), initial_infected=1)
SIZES = [0, 1, 2, 3, 7, 64, 100, 127]
TABLES = {
    **{k: np.array(SIZES, k) for k in ("int8", "uint8", "int32", "uint64", "int64")},
    **{k: (np.array(SIZES) / 10).astype(k) for k in ("float32", "float64")},
    "flags": np.array(SIZES) % 2 == 1,
    "extremes": np.array([math.nan, math.inf, -math.inf, 1e300, -0.5, 2.5, 2.0**63, 1e-300]),
    "small": np.int8(100),
    "single": np.float32(0.1),
}
HELPERS = """
def either(flag, a, b):
    if flag:
        return a
    return b
"""
PLAIN_ATOMS = ["i", "(i - 3)", "(2 - i)", "node.degree", "(i / 2)", "2", "-1", "0.1", "63", "3**30"]
PLAIN_ATOMS += ["int64[i]", "float64[i]", "extremes[i]", "(i > 2)"]
ATOMS = [*PLAIN_ATOMS, "small", "single", "True", *(f"{name}[i]" for name in list(TABLES)[:-2])]
FORMS = [
    *(f"({{}} {sign} {{}})" for sign in "+ - * * / // % & | ^ < == >> and or".split()),  # noqa: SIM905
    *("({} ** (i - 3))", "({} ** 3)", "({} ** -2)", "({} ** 0.5)", "({} << (10 * i - 1))"),
    *("(-{})", "(~{})", "(not {})", "abs({})", "int({})", "float({})", "round({})", "round({}, 1)"),
    *("max({}, {})", "min({}, {})", "sum([{}, {}])", "divmod({}, {})[1]", "pow({}, -1)"),
    *("math.sqrt({})", "math.log({})", "math.exp({})", "math.floor({})", "np.sqrt({})"),
    *("np.minimum({}, {})", "np.power({}, -1)", "({} if i % 2 else {})", "either(i > 3, {}, {})"),
]


def rule_from(body):
    scope = {"math": math, "np": np, "__name__": "rules", **TABLES}
    exec(f"{HELPERS}\ndef rule(node):\n    i = node.position\n    {body}", scope)
    return scope["rule"]


def expression(rng, atoms, depth):
    if depth == 0:
        return rng.choice(atoms)
    form = rng.choice(FORMS)
    return form.format(*(expression(rng, atoms, rng.randrange(depth)) for _ in range(2)))


def in_python(rule, position):
    """The rate of a node whose neighbours are all healthy, or NaN if there is none."""
    degree = float(NODES - 1 if position == 0 else 1)
    try:
        rate = rule(Node(position, degree, 400.0, 1.0, degree, 0.0, 0.0))
        return math.nan if isinstance(rate, complex) else float(rate)
    except (ArithmeticError, ValueError, TypeError, IndexError, NameError):
        return math.nan


def compiled_rates(rule):
    return make_agent(local_rule(rule), STAR).rates(np.zeros((1, NODES), np.int8))[0]


def check(body):
    """Compare with Python, and say whether the rule compiled. A node that fails is tried alone."""
    with warnings.catch_warnings(action="ignore"):
        expected = np.array([in_python(rule_from(body), k) for k in range(NODES)])
        failing = tuple(np.flatnonzero(np.isnan(expected)).tolist())
        skipping = f"if i in {failing}: return 0.0\n    " if failing else ""
        try:
            found = compiled_rates(rule_from(skipping + body))
        except InputError as refusal:
            assert "cannot be compiled at <string>, line" in str(refusal), body
            return False
        wanted = np.where(np.isnan(expected), 0, expected)
        np.testing.assert_allclose(found, wanted, rtol=1e-12, err_msg=body)
        if failing:
            with pytest.raises(InputError, match=f"failed for Node.position={failing[-1]}"):
                compiled_rates(rule_from(f"if i != {failing[-1]}: return 0.0\n    {body}"))
    return True


@pytest.mark.parametrize(
    "body",
    [
        "return 40 * 2 ** -i",
        "return (i + 5) ** 40 % 1000 + (i << 62) % 7 + (i * 2**32) * 2**32 % 11",
        "return int8[i] * 2 + (uint8[i] - uint8[7]) + small * int8[i]",
        "return (float32[i] == 0.1) + float32[i] * 0.1",
        "return ~(i > 2) + (flags[i] + flags[1]) + ((i > 1) + (i > 2))",
        "return max(1.0, math.log(i - 3))",
        "return min(5, int(extremes[i]))",
        "return max(extremes[i], 1.0) > 0",
        "x = 3**20 + i if i else 0.5\n    return x * x % 10",
        "return either(i > 3, int8[i], 1) * 100",
        "return 1 / float64[i]",
        "return round(2.675 + i, 2)",
        "try: return 2 ** -i\n    except Exception: return 9",
        "if i > 3: x = 2.0\n    return x",
    ],
)
def test_where_numba_alone_would_differ(body):
    assert check(body)


@pytest.mark.parametrize("atoms", [PLAIN_ATOMS, ATOMS], ids=["plain", "small dtypes"])
def test_generated_expressions(atoms):
    rng, count = random.Random(0), 10 * int(os.environ.get("SIS_GYM_FUZZ", "1"))
    assert sum(check(f"return {expression(rng, atoms, 3)}") for _ in range(count)) >= count / 3


@pytest.mark.parametrize(
    "body",
    [
        "return max(0, 15 + 7 * node.degree**2 - i // 2) * (i > 2) + np.exp(-i) + math.sqrt(i)",
        "return float(float32[i]) * int(int8[i]) * 99 + float64[uint8[1]] * (int32[i] > 1)",
        "return flags[:i].sum() + np.sum(flags) + np.where(flags, float64, 0.5)[i]",
        "if i == 0: return 0.0\n    return float32[i]",
        "x = 0\n    for k in range(i): x += float64[k]\n    return x + np.sum(float64[:i] * 2)",
    ],
)
def test_ordinary_rules_never_ask_python(body, monkeypatch):
    monkeypatch.delattr("sis_gym.local_rules._as_rate")
    with warnings.catch_warnings(action="error"):
        found = compiled_rates(rule_from(body))
    np.testing.assert_allclose(found, [in_python(rule_from(body), k) for k in range(NODES)])


def test_a_line_that_always_needs_python_is_named():
    with pytest.warns(Notice, match="runs in Python.*line 9"):
        compiled_rates(rule_from("return float32[i] * 3.5"))
