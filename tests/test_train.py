"""`train` and `sis-gym train`: that it learns, resumes exactly, and loses nothing."""

import csv
import json
import shutil
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import sis_gym
from sis_agents.learned import train
from sis_gym import InputError, Notice, Problem
from sis_gym.cli import main
from sis_gym.envs.config import EnvConfig, config_of
from sis_gym.registry import SUITE

pytest.importorskip("stable_baselines3")

from sis_agents.learned import demonstrations, imitation
from sis_agents.learned.ppo import PPOLearner
from sis_agents.learned.value import ValueLearner

DATA = Path(__file__).parent / "data"
KITE = Problem("kite", infection_cost=50, initial_infected=2)
SHORT = KITE.replace(horizon=0.5)  # makes the log quick
FLAGS = ["--network", "kite", "--infection-cost", "50", "--initial-infected", "2"]
STATES = np.random.default_rng(0).integers(0, 3, (20, 10)).astype(np.int8)
LEARNERS = {"value": ValueLearner, "ppo": PPOLearner}


def exact_gap(agent, problem=KITE):
    return sis_gym.policy_value(agent, problem, jobs=1).cost / sis_gym.solve(problem).cost - 1


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_the_value_learner_comes_within_five_percent_of_the_optimum():
    assert exact_gap(train(KITE, steps=0)) > 0.7
    assert exact_gap(train(KITE, steps=400_000)) < 0.05


def test_the_value_learner_heeds_each_nodes_costs():
    star = {"network": [(0, 1), (0, 2), (0, 3), (3, 4)], "initial_infected": 2}
    problem = Problem(**star, infection_cost=[5, 90, 5, 40, 5], treatment_cost=[4, 1, 1, 0.2, 1])
    assert exact_gap(train(problem, steps=0), problem) > 0.1
    assert exact_gap(train(problem, steps=400_000), problem) < 0.05


def test_ppo_beats_the_best_constant():
    assert exact_gap(train(KITE, learner="ppo", steps=60_000)) < exact_gap("uniform")


@pytest.mark.parametrize(("learner", "steps"), [("value", 300_000), ("ppo", 80_000)])
def test_under_a_capacity_both_learners_beat_the_best_constant(learner, steps):
    problem = KITE.replace(capacity=3)
    agent = train(problem, learner=learner, steps=steps)
    assert exact_gap(agent, problem) < exact_gap("uniform", problem)


def test_the_command_for_the_shipped_agent_imitates_the_planner(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    imitation.main(["agent.npz", "--problems", "1", "--steps", "150"])
    problem = demonstrations.draw_problem(0, np.random.default_rng(0))
    agent = sis_gym.make_agent("agent.npz", problem, transfer=False)
    states = demonstrations.demonstration(0, tmp_path / "runs" / "lessons").states
    wanted = sis_gym.make_agent("planner", problem, jobs=1).rates(states)[states == 1]
    assert np.mean((agent.rates(states)[states == 1] - wanted) ** 2) < wanted.var() / 4


def test_no_demonstration_is_on_a_graph_of_the_suite():
    problems = (
        demonstrations.draw_problem(k, np.random.default_rng(k)) for k in range(imitation.PROBLEMS)
    )
    taught = {problem.network.fingerprint for problem in problems}
    assert not taught & {config_of(env_id).problem.network.fingerprint for env_id in SUITE}


def test_the_wrappers_of_an_env_are_not_left_out_in_silence():
    env = gym.wrappers.ClipReward(gym.make("SIS-v0", problem=SHORT), -1, 1)
    with pytest.warns(Notice, match="not its wrappers"):
        train(env, steps=0)


@pytest.mark.parametrize("learner", LEARNERS)
@pytest.mark.parametrize(
    "changes",
    [
        {"network": np.zeros((1, 1)), "initial_infected": 1},
        {"infection_cost": 0},
        {"infection_cost": 1e12, "treatment_cost": 1e-6},
        {"infection_rate": 0, "transmission_reduction": 0, "max_rate": 0.1},
        {"capacity": 1},
    ],
)
def test_extreme_settings_give_finite_rates(learner, changes):
    problem = SHORT.replace(**changes)
    agent = train(problem, learner=learner, steps=1)
    assert np.isfinite(agent.rates(STATES[:, : problem.n_nodes])).all()


@pytest.mark.parametrize("learner", LEARNERS)
def test_an_interrupted_run_ends_just_as_an_unbroken_one(learner, tmp_path, monkeypatch):
    kind = LEARNERS[learner]
    options = {"learner": learner, "steps": 3 * kind.steps_per_round, "seed": 1}
    unbroken, improve = train(SHORT, **options), kind.improve

    def interrupted(self, number, rounds):
        improve(self, number, rounds)
        if number == 2:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(kind, "improve", interrupted)
        train(SHORT, out=tmp_path, **options)
    with pytest.warns(Notice, match="unfinished"):
        halfway = sis_gym.make_agent(tmp_path, SHORT)
    with pytest.warns(Notice, match="resuming after round 2 of 3"):
        resumed = train(SHORT, out=tmp_path, **options)

    assert not np.array_equal(halfway.rates(STATES), unbroken.rates(STATES))
    np.testing.assert_array_equal(resumed.rates(STATES), unbroken.rates(STATES))
    assert resumed.record == {**resumed.record, **unbroken.record}
    other_seed = train(SHORT, **{**options, "seed": 2})
    assert not np.array_equal(other_seed.rates(STATES), unbroken.rates(STATES))


def test_a_run_of_format_version_2_opens_and_resumes(tmp_path):
    folder, problem = shutil.copytree(DATA / "run-v2", tmp_path / "run"), KITE.replace(capacity=3)
    with pytest.warns(Notice, match="complete already"):
        resumed = train(problem, steps=1, out=folder)
    state = np.array([[1, 0, 2, 0, 0, 1, 0, 0, 2, 1]], np.int8)
    as_saved = [1.4408, 1.397, 1.1953, 1.4078, 1.4663, 1.4625, 1.4122, 1.4115, 1.2535, 1.4442]
    for agent in (sis_gym.make_agent(DATA / "run-v2", problem), resumed):
        np.testing.assert_allclose(agent.rates(state)[0], as_saved, 1e-4)


def test_a_ppo_run_that_began_with_the_former_default_steps_resumes(tmp_path, monkeypatch):
    def interrupted(self, number, rounds):
        raise KeyboardInterrupt

    monkeypatch.setattr(PPOLearner, "improve", interrupted)
    with pytest.raises(KeyboardInterrupt):
        train(SHORT, learner="ppo", steps=500_000, out=tmp_path)
    with pytest.warns(Notice, match="round 0 of 245"), pytest.raises(KeyboardInterrupt):
        train(SHORT, learner="ppo", out=tmp_path)


KILLED_WHILE_WRITING = """
import itertools, os, signal, sys
import numpy as np
from sis_gym.cli import main

save, calls = np.savez_compressed, itertools.count(1)

def die_in_the_third_checkpoint(file, **arrays):
    if "status" in arrays and next(calls) == 3:
        file.write(b"half a file")
        file.flush()
        os.kill(os.getpid(), signal.SIGKILL)
    save(file, **arrays)

np.savez_compressed = die_in_the_third_checkpoint
main(sys.argv[1:])
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL")
def test_the_command_resumes_after_a_kill_in_the_middle_of_a_write(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    steps = 3 * ValueLearner.steps_per_round
    arguments = ["train", *FLAGS, "--horizon", "0.5", "--steps", str(steps), "--episodes", "20"]
    killed = subprocess.run([sys.executable, "-c", KILLED_WHILE_WRITING, *arguments])
    assert killed.returncode == -9

    assert main([*arguments, "--json", "--jobs", "1"]) == 0
    printed = capsys.readouterr()
    assert "resuming after round 1 of 3" in printed.err
    scores = json.loads(printed.out)["agents"]
    assert {"trained", "untrained", "uniform", "optimal"} <= set(scores)

    (folder,) = (tmp_path / "runs").iterdir()
    unbroken = train(SHORT, steps=steps)
    saved = sis_gym.make_agent(folder, SHORT)
    np.testing.assert_array_equal(saved.rates(STATES), unbroken.rates(STATES))
    with (folder / "log.csv").open() as file:
        logged = [float(row["cost"]) for row in csv.DictReader(file)]
    assert logged == [row["cost"] for row in unbroken.record["history"]]

    again = ["benchmark", *FLAGS, "--horizon", "0.5", "--dt", "0.05", "--episodes", "20", "--json"]
    assert main([*again, "--agents", str(folder)]) == 0
    rescored = json.loads(capsys.readouterr().out)["agents"][str(folder)]
    assert rescored["cost"] == scores["trained"]["cost"]


@pytest.mark.parametrize(
    ("problem", "options", "why"),
    [
        (SHORT, {"seed": 1}, "seed 0, not 1"),
        (SHORT, {"steps": 5}, "steps 0, not 5"),
        (SHORT, {"learner": "ppo"}, "learner value, not ppo"),
        (SHORT.replace(initial_infected=3), {}, "initial_infected 2, not 3"),
        (SHORT.replace(capacity=3), {}, "capacity None, not 3"),
        (SHORT.replace(network="florentine"), {}, "network kite, not florentine"),
    ],
)
def test_another_run_is_never_overwritten(problem, options, why, tmp_path):
    train(SHORT, steps=0, out=tmp_path)
    before = contents(tmp_path)
    with pytest.raises(InputError, match=why):
        train(problem, out=tmp_path, **{"steps": 0, **options})
    assert contents(tmp_path) == before


def test_an_agent_without_a_sound_checkpoint_is_never_overwritten(tmp_path):
    train(SHORT, steps=0, out=tmp_path)
    agent = (tmp_path / "agent.npz").read_bytes()
    (tmp_path / "checkpoint.npz").write_bytes(b"damage")
    with pytest.raises(InputError, match="damaged"):
        train(SHORT, steps=0, out=tmp_path)
    (tmp_path / "checkpoint.npz").unlink()
    with pytest.raises(InputError, match="no checkpoint"):
        train(SHORT, steps=0, out=tmp_path)
    with pytest.raises(InputError, match="is a file"):
        train(SHORT, steps=0, out=tmp_path / "agent.npz")
    assert (tmp_path / "agent.npz").read_bytes() == agent


@pytest.mark.parametrize(
    ("target", "options", "why"),
    [
        (KITE, {"learner": "pop"}, "did you mean 'ppo'"),
        (KITE, {"steps": -1}, "steps"),
        (KITE, {"seed": 0.5}, "seed"),
        (KITE.replace(discount_rate=0), {}, "discount_rate"),
        (KITE.replace(initial_infected=0), {}, "initial_infected"),
        (KITE.replace(capacity=0), {}, "capacity"),
        (EnvConfig(KITE, treatment_cap=5), {}, "treatment_cap"),
        (Problem({"generator": "barabasi_albert", "n": 10_001, "m": 1}), {}, "smaller graph"),
    ],
)
def test_bad_input_is_refused_before_any_work(target, options, why, tmp_path):
    with pytest.raises(InputError, match=why):
        train(target, out=tmp_path / "run", **options)
    assert not (tmp_path / "run").exists()
