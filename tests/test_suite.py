"""The frozen ids, and the leaderboard."""

import json
import re
import shutil
from pathlib import Path

import gymnasium as gym
import pytest

import sis_gym
from sis_gym.cli import main

# These may never change: results for an id are comparable across releases.
FINGERPRINTS = {
    "SIS-Kite-v0": "2fe0cfff7688a6c11e76e28450faa042",
    "SIS-Florentine-v0": "6bf8a5cdd13a1076c57dee11b829dc0e",
    "SIS-Karate-v0": "3119b4d25fc5dab4af8d2c622d29bcd1",
    "SIS-USA-v0": "342347b098bed0780cddbaec9fa32e73",
    "SIS-Paper-v0": "cfcf1fb79f27becd0dde429d8a58d538",
    "SIS-ScaleFree-v0": "aa3a3cbac1320b46244a6e1639437905",
    "SIS-KiteCapacity-v0": "08b68cb5b01718af04dce74ea1a9281f",
    "SIS-PaperCapacity-v0": "aa4d1b07a142a3c70e7deda9d2babbaf",
    "SIR-KiteVaccine-v0": "7bf9f931af382bafbb9364ed07c9f69b",
    "SEIR-USAVaccine-v0": "4d795a6e6780d48a022f4ad794c3c400",
    "SIS-USAHidden-v0": "69487c228b673a18f3c21f9ed8b059e0",
    "SIS-Mixed100-v0": "b9a66035480a087989672d6f34f19ec4",
    "SEIR-Tracing-v0": "eafe11193d4e711023882a1d52fdfc2f",
}
TRACING = "SEIR-Tracing-v0"
STEPS = {TRACING: 1.0}
# Nor may a seed's episodes: two under fixed rates, and two under rates that react.
EPISODES = {
    "SIR-KiteVaccine-v0": [[158.67361947, 75.08082368], [27.89934738, 2.46229359]],
    "SEIR-USAVaccine-v0": [[189.09047495, 282.68562005], [292.67142355, 170.23604659]],
}


@pytest.mark.parametrize("env_id", sis_gym.SUITE)
def test_an_id_never_changes(env_id):
    env = gym.make(env_id).unwrapped
    assert (env.problem.fingerprint, env.dt) == (FINGERPRINTS[env_id], STEPS.get(env_id, 0.05))


@pytest.mark.parametrize("env_id", EPISODES)
def test_a_seed_keeps_its_episodes_with_a_vaccine(env_id):
    for name, costs in zip(("uniform", "ring-vaccination"), EPISODES[env_id], strict=True):
        agent = sis_gym.make_agent(name, env_id, scale={"treat": 6, "vaccinate": 3})
        assert sis_gym.evaluate(agent, env_id, 2, seed=7).cost == pytest.approx(costs, abs=1e-7)


def test_tracing_keeps_its_episodes_and_leaves_the_best_constant_far_behind():
    """The scales are the tuned ones. Either neighbour of the constant's costs more."""
    tracing, *constants = (
        sis_gym.evaluate(sis_gym.make_agent(name, TRACING, scale=scale), TRACING, 1000, seed=7).cost
        for name, scale in [("tracing", 5), ("uniform", 0.2), ("uniform", 0.35), ("uniform", 0.6)]
    )
    pinned = [445.44774172, 314.47005364, 481.8111612, 450.86927509]
    assert [*tracing[:2], *constants[1][:2]] == pytest.approx(pinned, abs=1e-7)
    assert min(constants, key=sum) is constants[1]
    excess = constants[1] - 1.2 * tracing
    assert excess.mean() > 4 * excess.std() / len(excess) ** 0.5


def test_both_controls_matter_on_the_kite_and_a_constant_leaves_room():
    problem = gym.make("SIR-KiteVaccine-v0").unwrapped.problem
    optimum = sis_gym.solve(problem).cost
    for without in ({"vaccination_cost": None}, {"treatment_cost": 1e9}):
        assert sis_gym.solve(problem.replace(**without)).cost > 1.4 * optimum
    assert sis_gym.policy_value("uniform", problem).cost > 1.2 * optimum


def test_the_papers_id_has_the_default_settings():
    assert gym.make("SIS-Paper-v0").unwrapped.problem == sis_gym.Problem()


@pytest.mark.parametrize("rates", ["40.0", "dict.fromkeys(state.problem.disease.controls, 40.0)"])
def test_the_suite_scores_an_agent_on_every_id_that_it_can_play(rates, tmp_path, capsys):
    (tmp_path / "a_b.py").write_text(f"def policy(state): return {rates}\n")
    agent, options = f"{tmp_path}/a_b.py:policy", ["--episodes", "4", "--out", str(tmp_path / "o")]
    status = main(["benchmark", "--suite", "--agents", agent, *options])
    (out, err), page = capsys.readouterr(), (tmp_path / "o" / "leaderboard.md").read_text()
    cells = json.loads((tmp_path / "o" / "results.json").read_text())["cells"]
    assert status == 0 and [cell["settings"]["env"] for cell in cells] == list(sis_gym.SUITE)
    for cell, env_id in zip(cells, sis_gym.SUITE, strict=True):
        if rates == "40.0" and "Vaccine" in env_id:
            assert agent in cell["failures"] and "other diseases than the paper's, agent" in err
            continue
        expected = sis_gym.evaluate(agent, env_id, 4).cost.mean()
        assert cell["results"]["agents"][agent]["cost"]["mean"] == expected
        assert env_id in out and env_id in page
    assert r"a\_b.py:policy" in page and "benchmark --agents" in page


def test_a_folder_of_the_six_first_ids_opens_and_gains_the_others(tmp_path, capsys):
    out = shutil.copytree(Path(__file__).parent / "data" / "suite-v1", tmp_path / "out")
    stored = [cell.comparison.to_dict()["agents"]["soc"] for cell in sis_gym.Sweep.load(out).cells]
    options = ["--agents", "soc", "--episodes", "2", "--no-gap", "--out", str(out)]
    assert main(["benchmark", "--suite", *options]) == 0
    assert re.search(r"\b6 of \d+ results are taken", capsys.readouterr().err)
    cells = sis_gym.Sweep.load(out).cells
    assert len(cells) == len(sis_gym.SUITE)
    now = [cell.comparison.to_dict()["agents"]["soc"] for cell in cells[:6]]
    assert [entry["cost"] for entry in now] == [entry["cost"] for entry in stored]


def test_the_suite_takes_no_settings(capsys):
    assert main(["benchmark", "--suite", "--horizon", "3"]) == 2
    assert "frozen" in capsys.readouterr().err
