import dataclasses
import itertools
import json
import tracemalloc
import types

import networkx as nx
import numpy as np
import psutil
import pytest
from support import REFERENCE

from sis_gym.optimum.exact import ConvergenceError, policy_values, solve, within_quick_reach
from sis_gym.optimum.exact.chain import Chain
from sis_gym.problem import Problem
from sis_gym.support.errors import InputError, Notice


class DenseChain:
    """The model written out as a generator matrix, and solved by policy iteration."""

    def __init__(self, problem):
        self.problem, n = problem, problem.n_nodes
        self.status = np.array([digits[::-1] for digits in itertools.product(range(3), repeat=n)])
        row = {tuple(digits): s for s, digits in enumerate(self.status)}
        self.next = np.array(
            [[row[(*x[:i], (x[i] + 1) % 3, *x[i + 1 :])] for i in range(n)] for x in self.status]
        )
        self.healed = np.array(
            [[row[(*x[:i], 0, *x[i + 1 :])] for i in range(n)] for x in self.status]
        )

    def equations(self, rates):
        p, infected, treated = self.problem, self.status > 0, self.status == 2
        adjacency = p.network.adjacency().toarray()
        rates = rates * (self.status == 1)
        force = (p.infection_rate * infected - p.transmission_reduction * treated) @ adjacency
        rows = np.arange(len(self.status))[:, None]
        jumps = np.zeros((len(rows), len(rows)))
        jumps[rows, self.next] += force * ~infected + rates
        jumps[rows, self.healed] += p.recovery_rate * infected + p.recovery_boost * treated
        matrix = np.diag(p.discount_rate + jumps.sum(axis=1)) - jumps
        return matrix, infected @ p.infection_costs + rates**2 @ p.treatment_costs / 2

    def values(self, rates):
        return np.linalg.solve(*self.equations(rates))

    def greedy(self, values):
        gains = (values[:, None] - values[self.next]) * (self.status == 1)
        return np.clip(gains / self.problem.treatment_costs, 0, self.problem.max_rate)

    def optimum(self):
        values = self.values(0)
        for _ in range(100):
            values, last = self.values(self.greedy(values)), values
            if np.allclose(values, last, rtol=1e-9):
                return values
        raise AssertionError("policy iteration did not settle")


def uneven(n=5, seed=0, **changes):
    """Edge weights, per-node costs and an isolated node."""
    rng = np.random.default_rng(seed)
    upper = np.triu(rng.uniform(0.2, 2, (n, n)) * (rng.random((n, n)) < 0.8), 1)
    upper[1] = upper[:, 1] = 0
    costs = {"infection_cost": rng.uniform(5, 90, n), "treatment_cost": rng.uniform(0.3, 3, n)}
    return Problem(upper + upper.T, weight=True, **{**costs, **changes})


def constant(rate):
    return lambda status: np.full(status.shape, rate)


def test_costs_match_the_reference():
    for case in json.loads((REFERENCE / "exact.json").read_text()):
        graph = nx.empty_graph(case["nodes"])
        graph.add_edges_from(case["edges"])
        problem = Problem(graph, initial_infected=case["initial_infected"], **case["settings"])
        costs = {
            "optimal": solve(problem, cache=False).cost,
            "soc": policy_values(problem, constant(case["soc_rate"])).cost,
            "none": policy_values(problem, constant(0)).cost,
        }
        assert costs == pytest.approx(case["cost"], rel=2e-6), case["graph"]


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"infection_rate": 0, "transmission_reduction": 0},
        {"transmission_reduction": 6},
        {"recovery_rate": 0},
        {"recovery_boost": 0},
        {"recovery_rate": 0, "recovery_boost": 0},
        {"infection_cost": 0},
        {"infection_cost": [0, 0, 50, 0, 0]},
        {"max_rate": 2},
        {"discount_rate": 1e-4},
        {"discount_rate": 1e-4, "infection_cost": 0.01},
        {"discount_rate": 1e4},
        {"infection_rate": 1e4},
        {"recovery_boost": 1e4},
        {"treatment_cost": 1e-6},
        {"infection_cost": 1e-60},
    ],
    ids=str,
)
def test_the_optimum_matches_dense_policy_iteration(changes):
    problem = uneven(**changes)
    solution, expected = solve(problem), DenseChain(problem).optimum()
    assert np.abs(solution.values - expected).max() <= solution.error_bound + 1e-10 * expected.max()
    assert solution.error_bound <= 1e-6 * expected.max()


def test_the_residual_is_that_of_the_returned_values():
    problem = uneven(discount_rate=0.25)
    solution, dense = solve(problem), DenseChain(problem)
    matrix, costs = dense.equations(dense.greedy(solution.values))
    residual = np.abs(matrix @ solution.values - costs).max()
    assert solution.residual == pytest.approx(residual, abs=1e-11)
    assert solution.error_bound == 4 * solution.residual > 0


@pytest.mark.parametrize("states_in_block", [9, 4096])
def test_a_feedback_policy_matches_the_dense_solution(monkeypatch, states_in_block):
    monkeypatch.setattr("sis_gym.optimum.exact.chain._MOST_STATES_IN_BLOCK", states_in_block)
    problem = uneven(max_rate=20)
    table = np.random.default_rng(1).uniform(-5, 30, (3**5, 5))
    seen = []

    def rates(status):
        assert status.dtype == np.int8
        states = status @ 3 ** np.arange(5)
        seen.extend(states)
        return np.where(status == 1, table[states], np.nan)

    expected = DenseChain(problem).values(table.clip(0, 20))
    assert policy_values(problem, rates).values == pytest.approx(expected, rel=1e-7)
    assert sorted(seen) == list(range(3**5))


def test_values_add_up_over_components():
    parts = [uneven(5, seed) for seed in (1, 2)]
    graphs = [nx.from_scipy_sparse_array(part.network.adjacency()) for part in parts]
    whole = Problem(
        nx.disjoint_union(*graphs),
        weight=True,
        infection_cost=np.concatenate([part.infection_costs for part in parts]),
        treatment_cost=np.concatenate([part.treatment_costs for part in parts]),
    )
    first, second = (DenseChain(part).optimum() for part in parts)
    expected = np.add.outer(second, first).ravel()
    assert solve(whole, cache=False).values == pytest.approx(expected, rel=1e-7)


def test_the_cost_averages_over_the_start():
    solution, status = solve(uneven(initial_infected=2)), DenseChain(uneven()).status
    starts = (status.max(axis=1) == 1) & (status.sum(axis=1) == 2)
    assert solution.cost == pytest.approx(solution.values[starts].mean())
    assert solve(uneven(initial_infected=[0, 3])).cost == solution.values[1 + 27]
    assert solve(uneven(initial_infected=0)).cost == solve(uneven(initial_infected=[])).cost == 0


def test_the_solution_is_frozen_and_its_values_suit_compiled_code():
    solution = solve(uneven())
    assert solution.values.flags.c_contiguous and solution.values.flags.writeable
    with pytest.raises(dataclasses.FrozenInstanceError):
        solution.cost = 0


@pytest.mark.parametrize("seed", range(12))
def test_the_default_max_rate_never_binds(seed):
    rng = np.random.default_rng(seed)
    beta, delta, rho, eta = 10 ** rng.uniform(-2, 2, 4)
    problem = uneven(
        seed=seed,
        infection_rate=beta,
        transmission_reduction=beta * rng.choice([0, 0.5, 1]),
        recovery_rate=delta,
        recovery_boost=rho,
        discount_rate=eta,
        infection_cost=10 ** rng.uniform(-1, 4, 5),
    )
    unbounded = problem.replace(max_rate=1e30)
    assert DenseChain(unbounded).greedy(solve(unbounded).values).max() < problem.max_rate


def test_the_number_of_threads_does_not_change_a_bit():
    problem = Problem(nx.cycle_graph(11), infection_cost=400)
    one, three = (solve(problem, jobs=jobs, cache=False) for jobs in (1, 3))
    assert np.array_equal(one.values, three.values) and one.residual == three.residual


def test_hopeless_stiffness_is_reported():
    with pytest.raises(ConvergenceError, match=r"did not converge.*discount_rate"):
        solve(uneven(3, discount_rate=1e-18, recovery_rate=1e-9))


@pytest.mark.parametrize(
    ("rates", "message"),
    [
        (constant(np.nan), "NaN"),
        (lambda status: np.ones(5), "shape"),
        (lambda status: "fast", "numbers"),
    ],
)
def test_a_bad_policy_is_refused(rates, message):
    with pytest.raises(InputError, match=message):
        policy_values(uneven(), rates)


@pytest.mark.parametrize("run", [solve, lambda p, **kw: policy_values(p, constant(1), **kw)])
def test_impossible_requests_are_refused(run):
    with pytest.raises(InputError, match="discount_rate"):
        run(uneven(discount_rate=0))
    with pytest.raises(InputError, match="jobs"):
        run(uneven(), jobs=0)
    for n in (30, 5000):
        with pytest.raises(InputError, match=rf"3\^{n} states and needs \d.* GB.*planner"):
            run(Problem(nx.path_graph(n)))


def test_the_memory_check_is_close_to_the_real_need(monkeypatch):
    problem = Problem(nx.empty_graph(12))
    solve(uneven())  # so that compilation is not traced
    tracemalloc.start()
    solve(problem, cache=False, jobs=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    memory = types.SimpleNamespace(available=1.1 * peak)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: memory)
    assert within_quick_reach(problem)
    memory.available = 0.9 * peak
    assert not within_quick_reach(problem)
    with pytest.raises(InputError, match="planner"):
        solve(problem)


def test_progress_goes_to_stderr(capsys):
    solve(uneven(), progress=True)
    output = capsys.readouterr()
    assert "243 states" in output.err and not output.out


class TestCache:
    @pytest.fixture
    def problem(self, tmp_path, monkeypatch):
        monkeypatch.setenv("SIS_GYM_CACHE", str(tmp_path))
        return Problem(nx.path_graph(10))

    def test_a_solution_is_reused_for_its_own_problem_only(self, problem, monkeypatch):
        first = solve(problem)
        assert solve(problem.replace(recovery_boost=4)).cost > first.cost
        monkeypatch.delattr(Chain, "sweep")
        again = solve(problem)
        assert np.array_equal(again.values, first.values) and again.values.flags.writeable
        assert (again.cost, again.residual) == (first.cost, first.residual)

    def test_it_can_be_left_alone(self, problem, tmp_path):
        solve(problem, cache=False)
        assert not list(tmp_path.iterdir())

    @pytest.mark.parametrize(
        "spoil",
        [
            lambda values: {"values": values * 1.0001},
            lambda values: {"values": np.where(values == values.max(), np.nan, values)},
            lambda values: {"values": values[:-1]},
            lambda values: {"values": values.astype(str)},
            lambda values: {},
        ],
    )
    def test_wrong_values_are_replaced(self, problem, tmp_path, spoil):
        right = solve(problem).values
        (path,) = tmp_path.iterdir()
        np.savez(path, key=path.stem, **spoil(right))
        assert np.array_equal(solve(problem).values, right)
        with np.load(path) as stored:
            assert np.array_equal(stored["values"], right)

    def test_an_unwritable_cache_costs_a_notice(self, problem, tmp_path, monkeypatch):
        (tmp_path / "file").touch()
        monkeypatch.setenv("SIS_GYM_CACHE", str(tmp_path / "file"))
        with pytest.warns(Notice, match="SIS_GYM_CACHE"):
            assert solve(problem).cost > 0

    def test_quick_reach_is_small_or_cached(self, problem, monkeypatch):
        assert within_quick_reach(Problem(nx.path_graph(12)))
        assert not within_quick_reach(problem.replace(discount_rate=0))
        assert not within_quick_reach(Problem(nx.path_graph(15)))
        assert not within_quick_reach(Problem(nx.path_graph(5000)))
        monkeypatch.setattr("sis_gym.optimum.exact.solution._QUICK_STATES", 3**9)
        assert not within_quick_reach(problem)
        solve(problem)
        assert within_quick_reach(problem)
