"""`evaluate`, `compare`, gaps, and the stored results."""

import csv
import dataclasses
import io
import json
import pickle
import warnings

import gymnasium as gym
import networkx as nx
import numpy as np
import pytest
import scipy.stats
from support import assert_mean, assert_same_mean, random_problem, sem

import sis_gym
from sis_gym import InputError, Notice, Problem, compare, evaluate, make_agent, policy_value, solve
from sis_gym.envs.config import EnvConfig
from sis_gym.evaluation import advice
from sis_gym.evaluation.agent_specs import AgentSpec
from sis_gym.evaluation.plan import EvaluationPlan
from sis_gym.evaluation.reference_value import ReferenceValue
from sis_gym.evaluation.results import tables
from sis_gym.evaluation.rollout import in_engine
from sis_gym.optimum.exact import value_function_of
from sis_gym.optimum.exact.states import States

KITE = Problem("kite", infection_cost=50, initial_infected=2, horizon=14)


def frontier(state):
    return 4.0 * (1 + state.problem.network.degrees - state.infected_neighbors)


class Batched:
    batched = True

    def predict(self, obs):
        assert obs.ndim == 2
        return 30 * (1.1 - sis_gym.node_features(obs)[..., 2])


@pytest.mark.parametrize("agent", ["soc", "soc-lp", frontier, Batched()])
def test_episode_k_depends_on_the_seed_and_k_alone(agent):
    few, many = evaluate(agent, KITE, 7, 3, jobs=1), evaluate(agent, KITE, 40, 3, jobs=2)
    assert np.array_equal(few.cost, many.cost[:7])
    assert len(set(many.cost) | set(evaluate(agent, KITE, 7, 4).cost)) == 47


def test_processes_give_the_same_numbers(monkeypatch):
    alone = evaluate(Batched(), KITE, 600, gap=True, jobs=1)
    monkeypatch.setattr(in_engine, "_SECONDS_WORTH_PROCESSES", 0)
    shared = evaluate(Batched(), KITE, 600, gap=True, jobs=2)
    assert shared.summary() == alone.summary()


def test_an_agent_with_its_own_generator_is_never_copied(monkeypatch):
    class Moody:
        def __init__(self):
            self.rng, self.moods = np.random.default_rng(0), []

        def predict(self, obs, state, episode_start):
            assert (state is None) == episode_start[0]
            if state is None:
                self.moods.append(state := self.rng.uniform(10, 50))
            return np.full(10, state), state

    monkeypatch.setattr(in_engine, "_SECONDS_WORTH_PROCESSES", 0)
    evaluate(agent := Moody(), KITE, 30, jobs=2)
    assert len(set(agent.moods)) == 30


def test_every_agent_gets_the_same_start():
    starts = [sis_gym.record_episode(a, Problem(), 5, 9).start for a in ("none", "soc", frontier)]
    assert np.array_equal(starts[0], starts[1]) and np.array_equal(starts[0], starts[2])


def test_an_envs_action_scale_applies_to_predict_but_not_to_our_agents_or_functions():
    class Middle:
        def predict(self, obs):
            return np.zeros(10)

    env = gym.make("SIS-v0", problem=KITE, normalize_actions=True)
    rate = float(sis_gym.action_to_rate(0, KITE))
    expected = evaluate(make_agent("uniform", KITE, scale=rate), env, 5).cost
    assert evaluate(Middle(), env, 5).cost == pytest.approx(expected)
    assert evaluate(lambda state: rate, env, 5).cost == pytest.approx(expected)
    assert evaluate(make_agent("uniform", env, scale=rate), KITE, 5).cost == pytest.approx(expected)
    assert not evaluate(Middle(), KITE, 5).treatments.any()


def test_a_replaced_predict_is_not_bypassed_by_the_compiled_loop():
    agent = make_agent("soc", KITE)
    agent.predict = lambda obs: np.zeros(10)
    assert not evaluate(agent, KITE, 5).treatments.any()


@pytest.mark.parametrize(
    "arguments, message",
    [
        ((lambda state: np.nan, KITE), "NaN"),
        ((lambda state: np.ones(3), KITE), "shape"),
        ((42, KITE), "an agent is"),
        ((Batched, KITE), "an agent is"),
        (("soc", 42), "expected a sis_gym.Problem"),
        (("soc", KITE, 0), "episodes"),
        (("soc", KITE, 5, -1), "seed"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(InputError, match=message):
        evaluate(*arguments)


def test_an_agent_for_another_graph_of_the_same_size_is_refused():
    with pytest.raises(InputError, match="made for"):
        evaluate(make_agent("soc", Problem(nx.petersen_graph())), KITE)


@pytest.mark.filterwarnings("ignore::sis_gym.Notice")
def test_clipped_values_are_counted_and_shown():
    result = evaluate(lambda state: -1.0, KITE.replace(horizon=0.5), 4)
    decisions = result.events + ~result.extinct
    assert np.array_equal(result.clipped, 10 * decisions)
    assert f"{result.clipped.sum():,} action values were clipped" in str(result)


@pytest.mark.parametrize("agent", ["none", "soc", "lrie", "soc-lp", Batched()])
def test_the_gap_identity_gives_the_exact_gap(agent):
    exact = policy_value(agent, KITE).cost / solve(KITE).cost - 1
    assert_mean(evaluate(agent, KITE, 300 if agent == "soc-lp" else 4000, gap=True).gap, exact)


@pytest.mark.parametrize("changes", [{}, {"max_rate": 3.0}])
def test_the_gap_with_weights_costs_and_a_binding_limit(changes):
    problem = random_problem(1, weighted=True, **changes)
    optimum = solve(problem).cost
    assert_mean(
        evaluate("soc", problem, 20_000, gap=True).gap,
        policy_value("soc", problem).cost / optimum - 1,
    )
    best = evaluate("optimal", problem, 20_000, gap=True)
    assert best.gap.max() < 1e-12
    assert_mean(best.cost, optimum)


def test_the_gap_of_held_actions_includes_the_price_of_dt():
    env = gym.make("SIS-v0", problem=KITE, dt=0.4)
    held = evaluate("optimal", env, 4000, gap=True)
    direct = evaluate("optimal", env, 150_000, seed=1).cost / held.optimum - 1
    assert held.gap.mean() > 10 * sem(held.gap)
    assert_same_mean(held.gap, direct)
    assert sem(held.gap) < sem(held.cost / held.optimum) / 3


def test_policies_that_are_not_state_feedback_have_no_exact_value():
    with pytest.raises(InputError, match="cap on treatments"):
        policy_value("uniform-fl", KITE)
    with pytest.raises(InputError, match="reads the time"):
        policy_value(lambda state: state.time, KITE)


@pytest.fixture(scope="module")
def table():
    return compare({"=mine": frontier}, KITE, 60, seed=2, references=["none"])


def test_compare_adds_soc_and_the_optimum_and_pairs_the_differences(table):
    record = table.to_dict()
    assert set(record["agents"]) == {"=mine", "none", "soc", "optimal"}
    assert np.array_equal(table["=mine"].cost, evaluate(frontier, KITE, 60, seed=2).cost)
    entry = record["agents"]["=mine"]
    peer = scipy.stats.ttest_rel(*(table[name].adjusted_cost for name in ("=mine", "soc")))
    assert [entry["difference_from_soc"][end] for end in ("low", "high")] == pytest.approx(
        [*peer.confidence_interval()]
    )
    assert entry["cost"]["sem"] == pytest.approx(scipy.stats.sem(table["=mine"].cost))
    assert entry["cost"]["mean"] == pytest.approx(
        entry["infection_cost"]["mean"] + entry["treatment_cost"]["mean"]
    )
    assert "gap to optimum" in str(table) and "above_best" not in entry


def test_without_an_optimum_the_distance_to_the_best_is_called_that():
    table = compare(None, Problem(), 50, references=["none"])
    agents = table.to_dict()["agents"]
    ratio = agents["none"]["cost"]["mean"] / agents["soc"]["cost"]["mean"]
    assert agents["none"]["above_best"]["mean"] == pytest.approx(ratio - 1)
    assert "gap" not in agents["none"] and "optim" not in str(table)


def test_a_record_reproduces_itself(table, tmp_path):
    table.to_json(tmp_path / "results.json")
    loaded = sis_gym.Comparison.load(tmp_path / "results.json")
    record = loaded.to_dict()
    assert record == table.to_dict() and str(loaded) == str(table) and loaded.problem == KITE
    again = evaluate(
        "soc", gym.make("SIS-v0", **record["settings"]), record["episodes"], record["seed"]
    )
    assert again.cost.mean() == record["agents"]["soc"]["cost"]["mean"]
    assert record["versions"]["sis-gym"] == sis_gym.__version__


def test_a_record_from_a_later_release_is_refused(table, tmp_path):
    (tmp_path / "new.json").write_text(json.dumps({**table.to_dict(), "format_version": 99}))
    with pytest.raises(InputError, match="version 99"):
        sis_gym.Comparison.load(tmp_path / "new.json")


def test_csv_has_the_numbers_and_keeps_names_as_text(table):
    rows = {row["agent"]: row for row in csv.DictReader(io.StringIO(table.to_csv()))}
    assert "'=mine" in rows
    assert float(rows["soc"]["cost_mean"]) == table["soc"].cost.mean()
    assert (rows["soc"]["seed"], rows["soc"]["setting_network"]) == ("2", "kite")


def test_one_episode_has_no_standard_error():
    table = compare(None, Problem(), 1, references=["none"])
    assert json.loads(table.to_json())["agents"]["none"]["cost"]["sem"] is None
    assert "none" in str(table)


def test_a_short_horizon_is_pointed_out_beside_the_optimum():
    assert "raise the horizon" in str(compare(None, KITE.replace(horizon=1), 5, references=()))


@pytest.mark.parametrize(
    "problem, message",
    [
        (Problem(nx.complete_graph(30)), "persists even if"),
        (Problem(infection_rate=0.1, transmission_reduction=0), "dies out untreated"),
    ],
)
def test_dull_settings_are_noticed(problem, message):
    with pytest.warns(Notice, match=message):
        compare(None, problem, 2, references=())
    assert not advice.dull_settings(Problem())


def test_a_long_run_is_announced_before_it_starts():
    def never(state):
        raise RuntimeError("started")

    with pytest.warns(Notice, match="will take roughly"), pytest.raises(Exception, match="started"):
        compare(never, Problem(), 10**8, references=())


@pytest.mark.parametrize("field", ["degrees", "strengths", "indices", "weights"])
def test_an_agent_cannot_change_the_problem(field):
    problem = pickle.loads(pickle.dumps(random_problem(0, weighted=True)))
    for array in (
        getattr(problem.network, field),
        problem.infection_cost,
        problem.network.matrix.data,
    ):
        with pytest.raises(ValueError, match="read-only"):
            array -= 1


def test_an_agent_for_other_settings_never_stands_in_for_a_reference():
    dearer = KITE.replace(infection_cost=400)
    given = [make_agent("soc", dearer), make_agent("optimal", dearer)]
    with pytest.warns(Notice, match="made for another infection_cost"):
        table = compare(given, KITE, 20, references=())
    assert set(table) == {"soc", "soc (given)", "optimal", "optimal (given)"}
    assert table["optimal"].gap.max() < 1e-12 < table["optimal (given)"].gap.mean()
    assert set(compare({"soc": make_agent("soc", KITE)}, KITE, 2, references=())) == {
        "soc",
        "optimal",
    }


@pytest.mark.parametrize("horizon, dt", [(14.0, None), (0.3, 0.1)])
@pytest.mark.parametrize("value", ["exact", "bad"])
def test_the_adjusted_cost_is_unbiased(horizon, dt, value):
    problem = KITE.replace(horizon=horizon)
    solution = solve(KITE)
    if value == "bad":
        noise = np.random.default_rng(0).uniform(0, 3, len(solution.values))
        solution = dataclasses.replace(solution, values=solution.values * noise)
    start_mean = States(KITE).start_mean(solution.values)
    reference = ReferenceValue(value_function_of(solution), start_mean, None)
    agent, config = make_agent("lrie", problem, scale=8.0), EnvConfig(problem, dt)
    plan = EvaluationPlan(8000, 0)
    result = plan.score("lrie", plan.bind([AgentSpec(agent)], config), {problem: reference})
    if dt is None:
        assert_mean(result.adjusted_cost, policy_value(agent, KITE).cost)
    else:
        assert_same_mean(result.adjusted_cost, evaluate(agent, config, 10**5, 1).cost)
    assert sem(result.adjusted_cost) < sem(result.cost) * (1.01 if value == "bad" else 0.7)


def test_a_graph_too_large_to_solve_has_adjusted_costs_where_a_value_is_fitted():
    problem = Problem(nx.circular_ladder_graph(12), infection_cost=100, horizon=3)
    capped = gym.make("SIS-v0", problem=problem, dt=0.25, treatment_cap=12)
    for target in (problem, capped):
        result = evaluate("soc", target, 2000, gap=True)
        assert result.gap is None and sem(result.adjusted_cost) < sem(result.cost)
        assert_same_mean(result.adjusted_cost, evaluate("soc", target, 30_000, 1).cost)
    table = compare(None, problem, 50, references=["planner"])
    assert "adjusted cost" in str(table) and table["soc"].adjusted_cost is not None
    assert compare(None, problem, 50, references=())["soc"].adjusted_cost is None


def test_a_cached_bracket_gives_a_range_that_holds_the_exact_gap():
    problem = Problem(nx.wheel_graph(6), infection_cost=300, horizon=12)
    options = {"references": (), "gap": False}
    assert "gap_range" not in compare(None, problem, 2, **options).to_dict()["agents"]["soc"]
    found = sis_gym.bracket(problem, effort=0.2)
    table = compare(None, problem, 20_000, **options)
    entry = table.to_dict()["agents"]["soc"]
    exact = policy_value("soc", problem).cost / solve(problem).cost - 1
    margin = 4 * np.hypot(entry["cost"]["sem"], found.upper_sem) / found.lower
    assert entry["gap_range"]["low"] - margin < exact < entry["gap_range"]["high"] + margin
    assert entry["gap_range"]["high"] == pytest.approx(entry["cost"]["mean"] / found.lower - 1)
    assert "estimated lower bound" in str(table) and " to " in str(table)


def test_tables_round_to_their_precision():
    entry = {"cost": {"mean": 140.7, "sem": 2.1}}
    tiny = {"mean": -0.000167, "sem": 0.000095, "low": -0.000354, "high": 0.000021}
    columns, _ = tables.columns_for([entry := {**entry, "difference_from_soc": tiny, "gap": tiny}])
    assert tables.cells_of(entry, columns) == ["140.7 ± 2.1", "0", "-0.02 ± 0.01"]


def test_tables_say_what_the_optimum_is_free_of():
    assert "raise the horizon" in str(evaluate("none", KITE.replace(horizon=0.2), 2, gap=True))
    text = str(compare(None, gym.make("SIS-v0", problem=KITE, treatment_cap=2), 2, references=()))
    assert "at most 2 treatments" in text and "optimal has no cap" in text


@pytest.mark.parametrize(
    "call, message",
    [
        (
            lambda: policy_value(lambda state: np.random.default_rng().uniform(1, 99), KITE),
            "at random",
        ),
        (lambda: evaluate("soc", KITE, dt=0.1), "setting of the target"),
        (lambda: compare("soc", KITE, n_episodes=5), "did you mean 'episodes'"),
        (lambda: evaluate("soc", "kite"), r"Problem\('kite'\)"),
        (lambda: evaluate(lambda obs: obs[:10], KITE), "gets a State"),
        (lambda: evaluate("mine.py", KITE), "mine.py:policy"),
        (lambda: make_agent("lrie", KITE, scale=1).rates(np.ones((1, 99), np.int8)), r"\(B, 10\)"),
    ],
)
def test_newcomers_mistakes_are_explained(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_solve_takes_what_evaluate_takes():
    assert (
        solve("SIS-Kite-v0").cost == solve(gym.make("SIS-Kite-v0")).cost == pytest.approx(140.67701)
    )


def test_a_table_with_a_time_step_shows_the_optimal_policy_held_for_it(tmp_path):
    table = compare(None, "SIS-Kite-v0", 400, references=[])
    held = table.to_dict()["optimal_held"]["gap"]["mean"]
    assert held == pytest.approx(evaluate("optimal", "SIS-Kite-v0", 400, gap=True).gap.mean())
    assert 0.025 < held < 0.04 and sorted(table) == ["optimal", "soc"]
    assert "optimal-held" in str(table) and f"loses {held:.1%}" in str(table)
    assert table["optimal-held"].gap.mean() == held
    assert "optimal_held_gap_mean" in table.to_csv()
    for _ in ("scored", "resumed"):
        with warnings.catch_warnings(action="ignore"):
            grid = {"dt": [None, 0.05]}
            found = sis_gym.sweep(None, "SIS-Kite-v0", grid, 400, references=[], out=tmp_path)
        every_event, stepped = (cell.comparison.to_dict() for cell in found.cells)
        assert "optimal_held" not in every_event and stepped["optimal_held"]["gap"]["mean"] == held
    assert str(sis_gym.Sweep.load(tmp_path)).count("optimal-held") == 1
