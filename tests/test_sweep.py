"""Sweeps from Python: the grid, the numbers, failures, and the folder."""

import argparse
import csv
import functools
import io
import json
import shutil
import sys
import threading
import warnings
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import sis_gym
from sis_gym import Comparison, InputError, Notice, Problem, Sweep
from sis_gym.envs.config import EnvConfig
from sis_gym.evaluation import advice
from sis_gym.evaluation.plan import EvaluationPlan
from sis_gym.sweeps.arrays import from_arrays, to_arrays

pytestmark = pytest.mark.filterwarnings("ignore::sis_gym.Notice")

DATA = Path(__file__).parent / "data"
RING = Problem(nx.cycle_graph(5), horizon=1.0)
COSTS = {"infection_cost": [10, 50]}


def run(agents=("none",), target=RING, grid=COSTS, episodes=8, **options):
    agents = agents if isinstance(agents, dict) else list(agents)
    return sis_gym.sweep(agents, target, grid, episodes, **{"references": (), **options})


def steady(state):
    return 3.0


def constant(rate):
    return lambda state: rate


class Noisy:
    def __init__(self, seed=1):
        self.generator = np.random.default_rng(seed)

    def predict(self, obs):
        return self.generator.uniform(0, 20, 5)


@pytest.fixture
def scored(monkeypatch):
    """The agent and infection cost of each task that is run."""
    calls, score = [], EvaluationPlan.score

    def spy(plan, name, agents, value):
        calls.append((name, agents[0].policy.config.problem.infection_cost))
        return score(plan, name, agents, value)

    monkeypatch.setattr(EvaluationPlan, "score", spy)
    return calls


def contents(path):
    return {file: file.read_bytes() for file in path.rglob("*") if file.is_file()}


@pytest.mark.parametrize("jobs", [1, 2])
def test_each_cell_equals_a_plain_comparison(jobs):
    grid = {"infection_cost": np.array([10.0, 50.0]), "dt": [None, 0.1]}
    found = run(["uniform", steady], grid=grid, seed=3, jobs=jobs)
    assert found.swept == {"infection_cost": [10, 50], "dt": [None, 0.1]}
    order = [tuple(cell.settings.values()) for cell in found.cells]
    assert order == [(10, None), (10, 0.1), (50, None), (50, 0.1)]
    for cell in found.cells:
        env = EnvConfig.from_keywords(problem=RING, **cell.settings)
        plain = sis_gym.compare(["uniform", steady], env, 8, 3, references=())
        assert cell.comparison.to_json() == plain.to_json()
        assert list(cell.comparison) == ["uniform", "steady", "soc", "optimal"]
        assert np.array_equal(cell.comparison["steady"].gap, plain["steady"].gap)


def test_an_agent_with_its_own_generator_starts_each_cell_afresh():
    agent, predict = Noisy(), Noisy.predict
    last = run({"noisy": agent}).cells[1].comparison["noisy"]
    alone = sis_gym.evaluate(Noisy(), RING.replace(infection_cost=50), 8)
    assert np.array_equal(last.cost, alone.cost)
    assert agent.generator.random() == Noisy().generator.random()
    assert Noisy.predict is predict


def test_copying_leaves_the_users_class_alone():
    class Local:
        def predict(self, obs):
            return np.ones(5)

    predict = Local.predict
    assert "local" in run({"local": Local()}).cells[0].comparison
    assert Local.predict is predict


def test_an_agent_that_cannot_be_pickled_runs_locally():
    lock = threading.Lock()
    found = run({"locked": lambda state: 3.0 + lock.locked(), "steady": steady}).cells[0].comparison
    assert np.array_equal(found["locked"].cost, found["steady"].cost)


def test_costs_follow_their_labels_into_other_networks():
    base = Problem(nx.path_graph("abc"), infection_cost={"a": 1, "b": 2, "c": 3}, horizon=1.0)
    found = run(target=base, grid={"network": [nx.path_graph("abc"), nx.path_graph("cab")]})
    assert found.swept == {"network": ["graph 1", "graph 2"]}
    assert found.cells[1].comparison.problem.infection_cost.tolist() == [3, 1, 2]


def test_weights_can_be_swept_on_and_off():
    base = Problem("karate", weight=True, horizon=0.1)
    found = run(target=base, grid={"weight": [False, True]})
    assert [c.comparison.problem.network.weights is None for c in found.cells] == [True, False]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"grid": {"infection_rate": [6, 2]}}, "at infection_rate=2: transmission_reduction"),
        ({"grid": {"q": [1]}}, "the paper's q is 'infection_cost'"),
        ({"grid": {"horizon": 3}}, "a list of values for horizon"),
        ({"grid": {"network": "kite"}}, "a list of values for network"),
        ({"grid": {"dt": []}}, "no value for dt"),
        ({"grid": {"horizon": [1, 1.0]}}, "horizon=1 twice"),
        ({"grid": [1, 2]}, "grid maps keywords to lists"),
        ({"grid": {"discount_rate": [1, 0]}, "gap": True}, "at discount_rate=0: the exact"),
        ({"agents": ["none", "unifrom"]}, "did you mean 'uniform'"),
        ({"agents": ["none", "absent_module:Agent"]}, "cannot load agent"),
        ({"agents": ["none", "math:pi"]}, "must be an object with predict"),
        ({"agents": {"class": Noisy}}, "must be an object with predict"),
    ],
)
def test_bad_input_is_refused_before_any_work(arguments, message, scored, tmp_path):
    with pytest.raises(InputError, match=message):
        run(**arguments, out=tmp_path / "out")
    assert not scored
    assert not (tmp_path / "out").exists()


def test_a_failing_agent_costs_only_its_own_cells():
    def picky(state):
        return 1 / (state.problem.infection_cost - 50) ** 2

    with pytest.warns(Notice, match="picky failed in 1 of 2 cells, first at infection_cost=50"):
        found = run([picky, "none"])
    assert found.cells[0].failures == {}
    assert found.cells[1].failures["picky"].startswith("ZeroDivisionError")
    assert "test_sweep.py, line" in found.cells[1].failures["picky"]
    expected = run().cells[1].comparison.to_dict()["agents"]
    assert found.cells[1].comparison.to_dict()["agents"] == expected
    rows = list(csv.DictReader(io.StringIO(found.to_csv())))
    assert [(r["infection_cost"], r["agent"]) for r in rows if r["failure"]] == [("50", "picky")]
    assert "picky failed: ZeroDivisionError" in str(found)


def test_soc_itself_may_fail_and_is_retried(monkeypatch, scored, tmp_path):
    def broken(problem):
        sys.exit("<no rates>")

    with monkeypatch.context() as patch:
        patch.setattr("sis_agents.soc.soc_rates", broken)
        found, empty = run(out=tmp_path, gap=False), run([], gap=False, out=tmp_path / "empty")
    assert [list(cell.comparison) for cell in found.cells] == [["none"]] * 2
    assert [cell.comparison for cell in empty.cells] == [None, None]
    assert "&lt;no rates&gt;" in empty._repr_html_()
    assert Sweep.load(tmp_path / "empty").cells[0].failures == empty.cells[0].failures
    scored.clear()
    again = run(out=tmp_path, gap=False)
    assert scored == [("soc", 10), ("soc", 50)]
    assert again.to_json() == run(gap=False).to_json()


def test_a_cell_that_cannot_be_solved_keeps_its_costs():
    found = run(["optimal", "none"], grid={"discount_rate": [1, 0]})
    assert "gap" in found.cells[0].comparison.to_dict()["agents"]["none"]
    assert "needs a discount" in found.cells[1].failures["optimal"]
    assert list(found.cells[1].comparison) == ["none", "soc"]


def test_a_rerun_computes_only_what_is_missing_or_damaged(scored, tmp_path):
    first = run(out=tmp_path).to_json()
    cells = tmp_path / "cells"
    flipped = bytearray((cells / "soc/0000.npz").read_bytes())
    flipped[100] ^= 1
    (cells / "soc/0000.npz").write_bytes(flipped)
    (cells / "optimal/0000.npz").write_bytes(b"")
    shutil.copy(cells / "none/0000.npz", cells / "none/0001.npz")
    (cells / "soc/0001.npz").unlink()
    scored.clear()
    with pytest.warns(Notice, match="0000.npz is damaged"):
        again = run(out=tmp_path)
    assert scored == [("soc", 10), ("optimal", 10), ("none", 50), ("soc", 50)]
    assert again.to_json() == first == Sweep.load(tmp_path).to_json()
    scored.clear()
    run(["none", steady], out=tmp_path)
    assert scored == [("steady", 10), ("steady", 50)]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 1}, "seed=0 there, seed=1 now"),
        ({"episodes": 9}, "episodes=8 there"),
        ({"grid": {"infection_cost": [10, 60]}}, "infection_cost=50 there, infection_cost=60"),
        ({"grid": {"infection_cost": [10]}}, "cells=2 there"),
        ({"grid": {**COSTS, "dt": [0.1]}}, "dt=none there"),
        ({"target": Problem(nx.path_graph(5), horizon=1.0)}, "content of network differs"),
        ({"target": RING.replace(treatment_cost=[1, 1, 2, 1, 1])}, "treatment_cost differs"),
        ({"gap": False}, "gaps to the optimum"),
        ({"agents": {"mine": constant(2.0)}}, "agent mine has changed"),
        ({"agents": {"mine": lambda state: 1.0 + state.time}}, "agent mine has changed"),
        ({"agents": {"noisy": Noisy(2)}}, "agent noisy has changed"),
    ],
)
def test_results_of_other_settings_are_left_alone(change, message, tmp_path):
    def agents():
        return {"mine": constant(1.0), "noisy": Noisy(1)}

    run(agents(), out=tmp_path)
    before = contents(tmp_path)
    with pytest.raises(InputError, match=message):
        run(**{"agents": agents(), **change}, out=tmp_path)
    assert contents(tmp_path) == before
    run(agents(), out=tmp_path)
    assert contents(tmp_path) == before


def test_any_change_in_how_an_agent_plays_is_noticed_and_no_other(scored, tmp_path):
    levels = {"rate": 0.0}
    level = functools.cache(lambda count: levels["rate"])
    run({"mine": lambda state: level(1)}, out=tmp_path)
    scored.clear()
    run({"mine": lambda state: 0 * state.time}, out=tmp_path)
    assert not scored
    levels["rate"] = 20.0
    level.cache_clear()
    for changed in (lambda state: level(1), "uniform", [constant(0.0)] * 2):
        with pytest.raises(InputError, match="agent mine has changed"):
            run({"mine": changed}, out=tmp_path)


def test_an_agent_that_does_not_repeat_itself_is_scored_again(scored, tmp_path):
    agents = {"moody": lambda state: np.random.default_rng().uniform(1, 9)}
    run(agents, out=tmp_path)
    scored.clear()
    with pytest.warns(Notice, match="does not repeat itself"):
        run(agents, out=tmp_path)
    assert scored == [("moody", 10), ("moody", 50)]


def test_the_agent_in_hand_plays_even_if_its_pickle_would_differ():
    class Forgetful:
        rate = 0.0

        def __getstate__(self):
            return {}

        def __call__(self, state):
            return self.rate

    (agent := Forgetful()).rate = 3.0
    table = run({"mine": agent, "steady": steady}).cells[0].comparison
    assert np.array_equal(table["mine"].cost, table["steady"].cost)


def test_a_row_over_seeds_is_stored_and_resumed(scored, tmp_path):
    agents = {"seeds": [constant(1.0), constant(9.0)]}
    first = run(agents, out=tmp_path).cells[0].comparison
    plain = sis_gym.compare(agents, RING.replace(infection_cost=10), 8, references=())
    scored.clear()
    assert run(agents, out=tmp_path).cells[0].comparison.to_json() == first.to_json()
    assert first.to_json() == plain.to_json() and not scored


def test_arrays_that_arrive_unaligned_give_the_same_means():
    result = sis_gym.evaluate("soc", RING, 20_000)

    def unaligned(array):
        return np.frombuffer(b" " + array.tobytes(), array.dtype, offset=1).reshape(array.shape)

    arrays = {name: unaligned(array) for name, array in to_arrays(result).items()}
    assert not arrays["cost"].flags.aligned
    assert from_arrays(arrays, result._config, 0, "soc").summary() == result.summary()


def test_a_folder_of_the_first_release_gives_its_episodes_to_the_same_agent(scored, tmp_path):
    out = shutil.copytree(DATA / "sweep-own-v1", tmp_path / "out")
    stored = Sweep.load(out).cells[1].comparison.to_dict()["agents"]["mine"]["cost"]["mean"]
    kite = Problem("kite", initial_infected=2, horizon=1.0)
    with pytest.raises(InputError, match="agent mine has changed"):
        run({"mine": steady}, kite, gap=False, out=out)
    found = run({"mine": lambda s: 5.0 + 2.0 * s.infected_neighbors}, kite, gap=False, out=out)
    assert not scored and found.cells[1].comparison["mine"].cost.mean() == stored


def test_a_folder_of_the_first_release_knows_its_agent_on_a_large_graph(scored, tmp_path):
    out = shutil.copytree(DATA / "sweep-large-v1", tmp_path / "out")
    stored = Sweep.load(out).cells[0].comparison.to_dict()["agents"]["mine"]["cost"]["mean"]
    network = {"generator": "barabasi_albert", "n": 26_000, "m": 4}
    config = EnvConfig(Problem(network, initial_infected=100, horizon=0.2), 0.1)
    again = functools.partial(run, target=config, grid={"infection_cost": [50]}, episodes=2, jobs=2)
    with pytest.raises(InputError, match="agent mine has changed"):
        again({"mine": constant(4.0)}, out=out)
    found = again({"mine": steady}, out=out)
    assert not scored and found.cells[0].comparison["mine"].cost.mean() == stored
    assert again({"mine": steady}).cells[0].comparison["mine"].cost.mean() != stored


def test_a_rerun_keeps_the_first_decision_about_gaps(monkeypatch, tmp_path):
    first = run(out=tmp_path).to_json()
    shutil.rmtree(tmp_path / "cells/none")
    monkeypatch.setattr("sis_gym.optimum.exact.within_quick_reach", lambda problem: False)
    assert run(out=tmp_path).to_json() == first != run().to_json()


def test_duration_and_dullness_are_announced_once(monkeypatch):
    monkeypatch.setattr(advice, "rough_events", lambda problem: 1e7)
    monkeypatch.setattr(advice, "_episode_seconds", lambda problem: 10.0)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        run(grid={"recovery_rate": [1, 50, 60]}, gap=False, jobs=1)
    dull, duration = (str(warning.message) for warning in caught)
    assert dull.startswith("In 2 of 3 cells, first at recovery_rate=50: Policies will look alike")
    assert "roughly 8 minutes" in duration  # 3 cells, 2 agents, 8 episodes, 10 s each


def test_version_1_files_still_open():
    stored = Sweep.load(DATA / "sweep-v1")
    assert stored.swept == {"infection_cost": [10, 50]}
    raw = json.loads((DATA / "sweep-v1/results.json").read_text())
    for cell, entry in zip(stored.cells, raw["cells"], strict=True):
        assert cell.comparison.to_dict()["agents"] == entry["results"]["agents"]
        assert cell.comparison.problem.infection_cost == cell.settings["infection_cost"]
    assert str(stored).count(" soc ") == 3  # the header's "minus soc", and a row a cell
    assert len(stored.to_csv().splitlines()) == 3

    single = Comparison.load(DATA / "results-v1.json")
    assert list(single) == ["none", "soc", "optimal"]
    assert single.to_dict()["optimum"] == pytest.approx(sis_gym.solve(single.problem).cost)
    assert Sweep.load(DATA / "results-v1.json").cells[0].comparison.to_csv() == single.to_csv()


def test_version_1_cells_are_reused(scored, tmp_path):
    out = shutil.copytree(DATA / "sweep-v1", tmp_path / "out")
    (out / "results.json").unlink()
    with pytest.raises(InputError, match="unfinished"):
        Sweep.load(out)
    found = run([], Problem("kite"), episodes=4, gap=False, out=out)
    assert not scored
    expected = Sweep.load(DATA / "sweep-v1").cells[1].comparison.to_dict()["agents"]["soc"]
    assert found.cells[1].comparison["soc"].cost.mean() == pytest.approx(expected["cost"]["mean"])


def test_a_newer_format_is_refused(tmp_path):
    record = json.loads((DATA / "sweep-v1/results.json").read_text())
    (tmp_path / "results.json").write_text(json.dumps({**record, "format_version": 3}))
    with pytest.raises(InputError, match="upgrade"):
        Sweep.load(tmp_path)


def test_a_change_inside_a_namespace_counts_as_another_agent(tmp_path):
    config = argparse.Namespace(rate=5.0)

    def run():
        agents, problem = {"mine": lambda state: config.rate}, sis_gym.Problem("kite")
        sis_gym.sweep(agents, problem, {"horizon": [1]}, 2, references=[], gap=False, out=tmp_path)

    run()
    config.rate = 30.0
    with pytest.raises(sis_gym.InputError, match="mine"):
        run()
