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
from sis_gym.envs.config import EnvConfig

KITE = Problem("kite", infection_cost=50, initial_infected=2)
USA = Problem("usa", infection_cost=50)
VERSION_1 = Path(__file__).parent / "data" / "agent-v1.npz"
VERSION_2 = VERSION_1.with_name("agent-v2.npz")
EXTRAS = ("capacity", "settings")


def random_agent(problem, *extras):
    rng = np.random.default_rng(0)
    shapes = graph_net.Design(extras=extras).shapes().items()
    weights = {name: rng.normal(0, 0.2, shape).astype(np.float32) for name, shape in shapes}
    return GraphAgent(EnvConfig(problem), weights, archive.describe(problem, {}))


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
        Problem(
            matrix[p][:, p], weight=True, infection_cost=q[p], treatment_cost=big_q[p], capacity=4
        )
        for p in (np.arange(12), order)
    )
    states = random_states(12)
    rates = random_agent(first, *EXTRAS).rates(states)
    relabelled = random_agent(second, *EXTRAS).rates(states[:, order])
    np.testing.assert_allclose(relabelled, rates[:, order], 1e-4)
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
    expected = 3 * random_agent(KITE, *EXTRAS).rates(states)
    np.testing.assert_allclose(random_agent(rescaled, *EXTRAS).rates(states), expected, 1e-5)


@pytest.mark.parametrize(
    "settings",
    [
        {"network": nx.empty_graph(1)},
        {"network": nx.star_graph(5000)},
        {"infection_cost": 0},
        {"recovery_rate": 0, "recovery_boost": 0, "discount_rate": 0},
        {"max_rate": 0.5},
        {"capacity": 0},
        {"infection_rate": 0, "transmission_reduction": 0, "capacity": 1},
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


def test_version_2_opens_and_acts_as_it_always_has():
    problem = KITE.replace(infection_cost=120, recovery_boost=4, capacity=3)
    agent = sis_gym.make_agent(VERSION_2, problem, transfer=False)
    assert agent.record["format_version"] == 2
    state = np.array([[1, 0, 2, 0, 0, 1, 0, 0, 2, 1]], np.int8)
    as_saved = [24.8, 20.886, 3.3826, 30.078, 13.773, 39.667, 22.234, 6.0505, 3.3207, 1.7946]
    np.testing.assert_allclose(agent.rates(state)[0], as_saved, 1e-4)


@pytest.mark.parametrize(
    ("other", "why"),
    [
        (KITE.replace(network=nx.path_graph(10)), "network kite, not"),
        (USA, "network kite, not usa"),
        (KITE.replace(infection_cost=400), "infection_cost 50.0, not 400.0"),
        (KITE.replace(treatment_cost=np.arange(1, 11)), "another treatment_cost"),
        (KITE.replace(capacity=3), "capacity None, not 3"),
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
        (lambda record, arrays: record.update(format_version=4), "version 4.*upgrade"),
        (
            lambda record, arrays: record.update(format="sis-gym checkpoint"),
            "holds a sis-gym check",
        ),
        (lambda record, arrays: record.pop("network"), "damaged"),
        (lambda record, arrays: record.update(settings=None), "damaged"),
        (lambda record, arrays: arrays.pop("out"), "damaged"),
        (lambda record, arrays: arrays.pop("own1"), "damaged"),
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


@pytest.mark.parametrize("capacity", [None, 3])
@pytest.mark.parametrize("cost", [10, 50, 400])
def test_the_shipped_agent_is_near_the_optimum_of_a_graph_that_it_never_saw(cost, capacity):
    problem = KITE.replace(infection_cost=cost, capacity=capacity)
    learned = sis_gym.make_agent("learned", problem, transfer=False)
    exact = sis_gym.policy_value(learned, problem, jobs=1).cost
    assert exact < 1.05 * sis_gym.solve(problem, jobs=1).cost


@pytest.mark.parametrize(("env_id", "rate"), [("SIS-USA-v0", 40), ("SIS-PaperCapacity-v0", 100)])
def test_the_shipped_agent_beats_a_good_constant_on_the_us_graph(env_id, rate):
    agents = "learned", sis_gym.make_agent("uniform", env_id, scale=rate)
    ours, constant = (sis_gym.evaluate(agent, env_id, 1500, jobs=1).cost for agent in agents)
    saving = constant - ours
    assert saving.mean() > 4 * saving.std(ddof=1) / np.sqrt(len(saving))


def test_the_shipped_agent_says_when_a_problem_is_beyond_its_lessons():
    beyond, why = KITE.replace(infection_cost=1e6), r"sqrt\(q/Q\).* to 7, not 143"
    with pytest.warns(Notice, match=why):
        sis_gym.make_agent("learned", beyond)
    with pytest.raises(InputError, match=why):
        sis_gym.make_agent("learned", beyond, transfer=False)


def test_the_shipped_agent_saves_and_comes_back(tmp_path):
    learned, states = sis_gym.make_agent("learned", USA), random_states(10)
    learned.save(tmp_path / "copy.npz")
    again = sis_gym.make_agent(tmp_path / "copy.npz", KITE, transfer=False)
    expected = sis_gym.make_agent("learned", KITE).rates(states)
    np.testing.assert_array_equal(again.rates(states), expected)


def test_a_capacity_that_never_binds_is_as_none():
    states = random_states(10)
    free, loose, tight = (
        sis_gym.make_agent("learned", KITE.replace(capacity=k)).rates(states) for k in (None, 10, 3)
    )
    np.testing.assert_array_equal(loose, free)
    assert not np.allclose(tight, free, 0.05)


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
