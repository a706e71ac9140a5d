"""What earlier releases stored still opens, and gives the numbers that it gave then."""

import json
import pickle
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from stable_baselines3 import PPO

import sis_gym
from sis_agents.learned import train
from sis_gym.cli import main

DATA = Path(__file__).parent / "data"
THEN = json.loads((DATA / "expected-v1.json").read_text())
SECOND = json.loads((DATA / "expected-v2.json").read_text())
KITE = sis_gym.Problem("kite", infection_cost=50, initial_infected=2)


@pytest.fixture
def obs():
    return gym.make("SIS-Kite-v0").reset(options={"status": THEN["status"]})[0]


def test_a_zip_with_a_graph_policy_acts_as_it_did(obs):
    path = DATA / "graph-policy-v1.zip"
    agent = sis_gym.make_agent(path, gym.make("SIS-Kite-v0", normalize_actions=True))
    for loaded in (PPO.load(path), agent):
        action, _ = loaded.predict(obs, deterministic=True)
        np.testing.assert_allclose(action, THEN["graph_policy_action"], atol=1e-5)


@pytest.mark.parametrize("name", ["graph-policy", "mlp-policy"])
def test_a_zip_of_the_second_format_acts_and_scores_as_it_did(obs, name):
    path = DATA / f"{name}-v2.zip"
    action, _ = PPO.load(path).predict(obs, deterministic=True)
    np.testing.assert_allclose(action, SECOND[name]["action"], atol=1e-5)
    result = sis_gym.evaluate(path, "SIS-KiteCapacity-v0", 2, jobs=1)
    np.testing.assert_allclose(result.cost, SECOND[name]["costs"], rtol=1e-3)  # torch's float32


def test_a_sweep_of_the_second_format_opens_and_its_cells_are_reused(tmp_path):
    out = shutil.copytree(DATA / "sweep-v2", tmp_path / "out")
    stored = sis_gym.Sweep.load(out)
    files = {path: path.read_bytes() for path in out.glob("cells/*/*.npz")}
    (out / "results.json").unlink()
    kite = sis_gym.Problem("kite", initial_infected=2, horizon=1.0)
    agents, grid = {"mine": lambda s: 5.0 + 2.0 * s.infected_neighbors}, stored.swept
    again = sis_gym.sweep(agents, kite, grid, 4, references=["uniform"], gap=True, jobs=1, out=out)
    assert len(files) >= 4 and all(path.read_bytes() == old for path, old in files.items())
    assert again.to_csv() == stored.to_csv()


def test_a_pickled_problem_has_its_fingerprint_and_its_episodes():
    problem = pickle.loads((DATA / "problem-v1.pickle").read_bytes())
    assert problem.replace().fingerprint == problem.fingerprint == THEN["problem_fingerprint"]
    np.testing.assert_allclose(sis_gym.evaluate("soc", problem, 3).cost, THEN["problem_costs"])


def test_stored_specs_make_their_envs():
    env = gym.make(EnvSpec.from_json((DATA / "spec-v1.json").read_text())).unwrapped
    assert (env.problem, env.normalize_actions) == (KITE, True)
    env = gym.make(pickle.loads((DATA / "spec-v1.pickle").read_bytes())).unwrapped
    assert (env.problem.fingerprint, env.dt) == (THEN["problem_fingerprint"], 0.1)


@pytest.mark.parametrize("name", ["uniform", "lrie"])
def test_a_seed_gives_the_episodes_that_it_gave(name):
    result = sis_gym.evaluate(sis_gym.make_agent(name, KITE, scale=9.0), "SIS-Kite-v0", 3)
    np.testing.assert_allclose(result.cost, THEN["kite_costs"][name])


def test_a_training_run_opens_and_resumes(tmp_path, obs):
    folder = shutil.copytree(DATA / "run-v1", tmp_path / "run")
    with pytest.warns(sis_gym.Notice, match="complete already"):
        resumed = train(KITE, steps=1, out=folder)
    for agent in (sis_gym.make_agent(DATA / "run-v1", KITE), resumed):
        np.testing.assert_allclose(agent.predict(obs)[0], THEN["run_rates"], rtol=1e-5)


def holds(new, old):
    """Whether `new` has every field that `old` has."""
    if isinstance(old, list) and old and isinstance(old[0], dict):
        return all(holds(*pair) for pair in zip(new, old, strict=True))
    return not isinstance(old, dict) or all(k in new and holds(new[k], old[k]) for k in old)


def test_solutions_and_the_papers_numbers_keep_their_fields(capsys):
    assert main(["solve", "--env", "SIS-Kite-v0", "--agents", "soc", "--json"]) == 0
    new, old = map(json.loads, (capsys.readouterr().out, (DATA / "solution-v1.json").read_text()))
    assert holds(new, old) and new["cost"] == pytest.approx(old["cost"])
    paper = sis_gym.paper_experiment(KITE.replace(horizon=1.0), 2, sweep=[50])
    assert holds(paper.to_dict(), json.loads((DATA / "paper-v1.json").read_text()))
