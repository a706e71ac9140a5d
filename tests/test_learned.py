"""Graph agents, their stored form and the shipped weights. Nothing here needs torch."""

import json
import subprocess
import sys
import warnings
import zipfile
from pathlib import Path

import gymnasium as gym
import networkx as nx
import numpy as np
import pytest

import sis_gym
from sis_agents.learned import GraphAgent, archive, graph_net
from sis_gym import InputError, Notice, Problem
from sis_gym.envs.setup import Setup

KITE = Problem("kite", infection_cost=50, initial_infected=2)
USA = Problem("usa", infection_cost=50)
VERSION_1 = Path(__file__).parent / "data" / "agent-v1.npz"


def random_agent(problem):
    rng = np.random.default_rng(0)
    shapes = graph_net.shapes().items()
    weights = {name: rng.normal(0, 0.2, shape).astype(np.float32) for name, shape in shapes}
    return GraphAgent(Setup(problem), weights, archive.describe(problem, {}))


def random_states(n_nodes, count=50):
    return np.random.default_rng(1).integers(0, 3, (count, n_nodes)).astype(np.int8)


def rewritten(path, change):
    """Edit a saved agent's record and arrays in place."""
    with np.load(path) as stored:
        arrays = dict(stored)
    record = json.loads(arrays.pop("record").tobytes())
    change(record, arrays)
    np.savez(path, record=np.frombuffer(json.dumps(record).encode(), np.uint8), **arrays)


def test_relabelling_the_nodes_relabels_the_actions():
    rng = np.random.default_rng(2)
    matrix = np.triu(rng.random((12, 12)) * (rng.random((12, 12)) < 0.3), 1)
    matrix[:, 11] = 0  # an isolated node
    matrix, (q, big_q), order = matrix + matrix.T, rng.uniform(1, 9, (2, 12)), rng.permutation(12)
    first, second = (
        Problem(matrix[p][:, p], weight=True, infection_cost=q[p], treatment_cost=big_q[p])
        for p in (np.arange(12), order)
    )
    states = random_states(12)
    rates = random_agent(first).rates(states)
    np.testing.assert_allclose(random_agent(second).rates(states[:, order]), rates[:, order], 1e-4)
    assert not np.allclose(rates[:, order], rates, 0.05)


def test_messages_pass_along_edges():
    agent = random_agent(Problem(nx.cycle_graph(12)))
    near, far = np.zeros((2, 12), np.int8)
    near[2] = far[5] = 1  # node 0 has the same neighbours and totals in both
    at_two, at_five = agent.rates(np.array([near, far]))[:, 0]
    assert at_two != pytest.approx(at_five, rel=1e-3)


def test_the_policy_does_not_depend_on_the_units_of_time_and_cost():
    rates = ("infection_rate", "transmission_reduction", "recovery_rate", "recovery_boost")
    faster = {name: 3 * getattr(KITE, name) for name in (*rates, "discount_rate")}
    rescaled = KITE.replace(**faster, infection_cost=50 * 3 * 7, treatment_cost=7 / 3)
    states = random_states(10)
    expected = 3 * random_agent(KITE).rates(states)
    np.testing.assert_allclose(random_agent(rescaled).rates(states), expected, 1e-5)


@pytest.mark.parametrize(
    "settings",
    [
        {"network": nx.empty_graph(1)},
        {"network": nx.star_graph(5000)},
        {"infection_cost": 0},
        {"recovery_rate": 0, "recovery_boost": 0, "discount_rate": 0},
        {"max_rate": 0.5},
    ],
)
@pytest.mark.filterwarnings("ignore::sis_gym.Notice")
def test_rates_stay_in_the_box_at_extreme_settings(settings):
    problem = Problem(**settings)
    rates = sis_gym.make_agent("learned", problem).rates(random_states(problem.n_nodes, 3))
    assert ((rates >= 0) & (rates <= problem.max_rate)).all()


def test_a_saved_agent_comes_back_in_silence_and_in_the_envs_units(tmp_path):
    agent, states = random_agent(KITE), random_states(10)
    agent.save(tmp_path / "agent.npz")
    env = gym.make("sis_gym:SIS-v0", problem=KITE, normalize_actions=True, initial_infected=5)
    obs, _ = env.reset(seed=0)
    for path in (tmp_path / "agent.npz", tmp_path):
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            loaded = sis_gym.make_agent(path, env)
        np.testing.assert_array_equal(loaded.rates(states), agent.rates(states))
        rates = sis_gym.action_to_rate(loaded.predict(obs)[0], KITE)
        np.testing.assert_allclose(rates, agent.predict(obs)[0], 1e-5)
    assert Problem(**loaded.record["settings"]) == KITE


def test_version_1_opens_and_acts_as_it_always_has():
    agent = sis_gym.make_agent(VERSION_1, KITE)
    assert agent.record["format_version"] == 1
    state = np.array([[1, 0, 2, 0, 0, 1, 0, 0, 2, 1]], np.int8)
    as_saved = [19.919, 18.045, 17.221, 16.094, 21.357, 21.235, 17.874, 15.779, 15.302, 14.726]
    np.testing.assert_allclose(agent.rates(state)[0], as_saved, 1e-4)


@pytest.mark.parametrize(
    ("other", "why"),
    [
        (KITE.replace(network=nx.path_graph(10)), "network kite, not"),
        (USA, "network kite, not usa"),
        (KITE.replace(infection_cost=400), "infection_cost 50.0, not 400.0"),
        (KITE.replace(treatment_cost=np.arange(1, 11)), "another treatment_cost"),
    ],
)
def test_an_agent_never_moves_to_another_problem_in_silence(other, why):
    with pytest.warns(Notice, match=why):
        assert sis_gym.make_agent(VERSION_1, other).problem == other
    with pytest.raises(InputError, match=why):
        sis_gym.make_agent(VERSION_1, other, transfer=False)


@pytest.mark.parametrize(
    ("change", "why"),
    [
        (lambda record, arrays: record.update(format_version=2), "version 2.*upgrade"),
        (
            lambda record, arrays: record.update(format="sis-gym checkpoint"),
            "holds a sis-gym check",
        ),
        (lambda record, arrays: record.pop("network"), "damaged"),
        (lambda record, arrays: arrays.pop("out"), "damaged"),
        (lambda record, arrays: arrays["out"].fill(np.nan), "damaged"),
        (lambda record, arrays: arrays.update(out=np.array([{}], object)), "damaged"),
    ],
)
def test_a_file_that_is_not_right_says_why(change, why, tmp_path):
    random_agent(KITE).save(tmp_path / "agent.npz")
    rewritten(tmp_path / "agent.npz", change)
    with pytest.raises(InputError, match=why):
        sis_gym.make_agent(tmp_path / "agent.npz", KITE)


def test_other_paths_get_one_line(tmp_path):
    (tmp_path / "folder").mkdir()
    (tmp_path / "empty").touch()
    (tmp_path / "cut.npz").write_bytes(VERSION_1.read_bytes()[:2000])
    np.savez(tmp_path / "arrays.npz", weights=np.ones(3))
    with zipfile.ZipFile(tmp_path / "broken.zip", "w") as bundle:
        bundle.writestr("data", "{")
        bundle.writestr("policy.pth", "")
    for path in tmp_path.iterdir():
        with pytest.raises(InputError, match=f"{path.name}|extra") as caught:
            sis_gym.make_agent(path, KITE)
        assert "\n" not in str(caught.value)
    with pytest.raises(InputError, match="did you mean 'transfer'"):
        sis_gym.make_agent(VERSION_1, KITE, transfr=False)


def test_the_shipped_agent_beats_the_best_constant():
    env = gym.make("sis_gym:SIS-v0", problem=USA)
    learned = sis_gym.make_agent("learned", env, transfer=False)
    ours = sis_gym.evaluate(learned, env, 4000, jobs=1).cost
    constant = sis_gym.evaluate(sis_gym.make_agent("uniform", env, scale=40), env, 4000).cost
    saving = constant - ours
    assert saving.mean() > 3 * saving.std(ddof=1) / np.sqrt(len(saving))


WITHOUT_THE_EXTRA = """
import sys, zipfile
sys.modules["torch"] = sys.modules["stable_baselines3"] = None

import sis_agents.learned as learned
import sis_gym
from sis_gym.cli import main
from sis_gym.support.errors import MissingExtraError

problem = sis_gym.Problem(infection_cost=50, horizon=0.1)
assert sis_gym.evaluate("learned", problem, 2).cost.min() > 0
with zipfile.ZipFile("model.zip", "w") as bundle:
    bundle.writestr("data", "{}")
    bundle.writestr("policy.pth", "")
for feature in (
    lambda: learned.train(problem),
    lambda: learned.GraphPolicy,
    lambda: learned.ObjectiveCallback,
    lambda: sis_gym.make_agent("model.zip", problem),
    sis_gym.make_sb3_env,
):
    try:
        feature()
    except MissingExtraError as error:
        print(error)
sys.exit(main(["train"]))
"""


def test_without_the_extra_agents_run_and_training_says_what_to_install(tmp_path):
    command = [sys.executable, "-c", WITHOUT_THE_EXTRA]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout.count("sis-gym[rl]") == 5, done.stderr
    assert done.returncode == 2
    assert "sis-gym[rl]" in done.stderr
    assert not (tmp_path / "runs").exists()
