"""Other diseases in evaluation, sweeps, the live controller, the commands and the learners."""

import csv
import io
import json
import shutil

import gymnasium as gym
import networkx as nx
import numpy as np
import pytest
import torch
from stable_baselines3 import PPO
from support import DATA, FLU, SEIR, assert_mean, plain_loop
from test_exact_diseases import CASES, problem_of

import sis_gym
from sis_agents.learned import GraphAgent, GraphPolicy, ObjectiveCallback, train
from sis_gym import InputError, LiveController, Notice, Problem, State, evaluate
from sis_gym.cli import main
from sis_gym.envs.observation import observe

RATES = np.repeat([6.0, 1.5], 10)
SMALL = Problem(nx.path_graph(4), disease="sir", vaccination_cost=3, infection_cost=50, horizon=3)


def by_control(state):
    return {"vaccinate": 1.5, "treat": 6.0}


def batched(function):
    def policy(state):
        return function(state)

    policy.batched = True
    return policy


class Constant:
    def predict(self, obs):
        return RATES


class Module(torch.nn.Module):
    def forward(self, state):
        return {"treat": 6.0 + 0 * state.in_state("I"), "vaccinate": torch.tensor(1.5)}


def test_a_state_reads_every_compartment():
    status = np.array([0, 1, 2, 3, 4, 0, 1, 0, 0, 2], np.int8)
    state, adjacency = State(SEIR, status, None), SEIR.network.adjacency().toarray()
    assert np.flatnonzero(state.infected).tolist() == [1, 2, 4, 6, 9]
    assert (np.flatnonzero(state.treated).tolist(), state.treatable.sum()) == ([2, 9], 2)
    np.testing.assert_array_equal(state.neighbors_in("E", "S"), adjacency @ np.isin(status, [0, 4]))
    np.testing.assert_array_equal(State(Problem("kite"), status % 3, None).status, status % 3)
    flu = State(Problem("kite", disease=FLU), status, None)
    for name in ("treated", "treated_neighbors", "treatable"):
        with pytest.raises(InputError, match="in_state"):
            getattr(flu, name)
    with pytest.raises(InputError, match="unknown state 'X'"):
        state.in_state("X")


def test_every_form_of_an_agent_gives_the_costs_of_the_plain_loop():
    env = gym.make("SIS-v0", problem=SEIR, dt=0.25)
    costs = [info["cost"] for info in plain_loop(lambda obs: RATES, env, 3)]
    forms = [by_control, lambda s: RATES, lambda s: RATES.reshape(2, 10).tolist(), Constant()]
    forms += [batched(by_control), batched(lambda s: RATES), Module()]
    forms += [batched(lambda s: np.tile(RATES.reshape(2, 10), (len(s.status), 1, 1)))]
    first = evaluate(by_control, env, 3)
    for target in (env, gym.wrappers.TransformReward(env, float)):
        for agent in forms:
            result = evaluate(agent, target, 3, jobs=1)
            np.testing.assert_allclose(result.cost, costs)
            assert result.summary() == first.summary()


def test_an_answer_that_leaves_the_controls_in_doubt_is_refused():
    for answer in (5.0, np.ones(10), [1.0, 2.0], np.ones((10, 2)), None):
        with pytest.raises(InputError, match="dict by control"):
            evaluate(lambda state, answer=answer: answer, SEIR, 1)
    with pytest.raises(InputError, match="dict by control"):  # as many episodes as controls
        evaluate(batched(lambda state: 1.0 * state.infected), SEIR, 2)
    with pytest.raises(InputError, match="did you mean 'vaccinate'"):
        evaluate(lambda state: {"vacinate": 1}, SEIR, 1)
    assert not evaluate(lambda state: {"treat": 9}, SEIR, 5).moves["vaccinate"].any()
    paper = Problem("kite", horizon=1)
    named, plain = (evaluate(f, paper, 3).cost for f in (lambda s: {"treat": 9}, lambda s: 9))
    np.testing.assert_array_equal(named, plain)


@pytest.mark.parametrize("case", CASES[:3], ids=lambda case: case["name"])
def test_a_function_has_the_reference_cost(case):
    problem, agent = problem_of(case, horizon=16), batched(lambda state: case["constant"])
    assert sis_gym.policy_value(agent, problem, jobs=1).cost == pytest.approx(case["constant_cost"])
    assert_mean(evaluate(agent, problem, 2000, jobs=1).cost, case["constant_cost"])


@pytest.mark.parametrize("problem", [SEIR, SEIR.replace(disease="sis")])
def test_the_measures_are_those_of_the_event_logs(problem):
    agent = sis_gym.make_agent("uniform", problem, scale=3.0)
    result, disease = evaluate(agent, problem, 4, jobs=1), problem.disease
    counts = np.zeros((len(disease.states), 101))
    for k in range(4):
        log = sis_gym.record_episode(agent, problem, episode=k)
        ill = disease.rates.infected[log.states_at([0, *log.times])]
        assert (result.final_size[k], result.peak[k]) == (ill.any(0).sum(), ill.sum(1).max())
        for c, name in enumerate(disease.controls):
            assert result.moves[name][k] == np.sum(log.controls == c)
        counts += np.eye(len(counts))[log.states_at(result.curve_times)].sum(1).T / 4
    np.testing.assert_allclose([result.state_curves[name] for name in disease.states], counts)
    assert result.node_treatments.sum() == pytest.approx(result.treatments.mean())


def test_the_curves_of_episodes_that_were_cut_off_keep_every_node():
    env = gym.make("SIS-v0", problem=SEIR, max_episode_steps=3)
    with pytest.warns(Notice, match="cut off"):
        curves = evaluate(by_control, env, 3).state_curves
    np.testing.assert_allclose(sum(curves.values()), 10)


def test_a_table_compares_with_the_best_constant_and_is_stored(tmp_path):
    problem = Problem(nx.path_graph(3), disease=FLU, capacity={"Q": 1})
    env = gym.make("SIS-v0", problem=problem, treatment_cap={"vaccinate": 1})
    agents = {"mine": [lambda s: {"isolate": 5}, lambda s: {"vaccinate": 2}]}
    table = sis_gym.compare(agents, env, 30, references=[], gap=False, jobs=1)
    assert list(table) == ["mine", "uniform"] and table["uniform"].moves["vaccinate"].max() <= 1
    record, mine = json.loads(table.to_json(tmp_path / "table.json")), table["mine"]
    entry, difference = record["agents"]["mine"], mine.cost.mean() - table["uniform"].cost.mean()
    assert entry["difference_from_uniform"]["mean"] == pytest.approx(difference)
    assert record["format_version"] == 2 and list(entry["state_curves"]) == list(FLU.states)
    for words in ("minus uniform", "final size", "peak", "isolate / vaccinate", "capacity 1 in Q"):
        assert words in repr(table)
    row = next(csv.DictReader(io.StringIO(table.to_csv())))
    assert float(row["moves_isolate_mean"]) == pytest.approx(mine.moves["isolate"].mean())
    assert repr(sis_gym.Comparison.load(tmp_path / "table.json")) == repr(table)
    with pytest.raises(InputError, match="paper's SIS model only"):
        sis_gym.compare(None, problem, 2, references=["soc"])


def stored_sweep(out, diseases=("sis", "sir", FLU)):
    problem = Problem("kite", infection_cost=50, horizon=1)
    grid, options = {"disease": diseases}, {"references": ["none"], "gap": False, "jobs": 1}
    return sis_gym.sweep(None, problem, grid, 4, out=out, **options)


def test_a_sweep_over_diseases_opens_and_its_cells_are_reused(tmp_path):
    out = shutil.copytree(DATA / "sweep-v3", tmp_path / "out")
    stored = sis_gym.Sweep.load(out)
    with pytest.warns(Notice, match="7 of 7 results"):
        again = stored_sweep(out)
    assert again.to_csv() == stored.to_csv() and "final size" in repr(again)
    assert [cell.settings["disease"] for cell in again.cells] == ["sis", "sir", "flu"]
    assert ["soc" in cell.comparison for cell in again.cells] == [True, False, False]
    assert stored.cells[2].comparison.problem.disease == FLU
    assert set(again.cells[2].comparison["uniform"].scale) == set(FLU.controls)
    changed = {**FLU.to_dict(), "costs": {"I": 1}}
    for diseases in (["sis", "sirs", FLU], ["sis", "sir", changed], ["sir", "sis", FLU]):
        with pytest.raises(InputError, match=r"other settings.*disease"):
            stored_sweep(out, diseases)


def test_a_sweep_cannot_change_the_disease_under_a_wrapper_with_its_own_spaces():
    env = sis_gym.wrappers.ChooseNodes(gym.make("SIS-v0", problem=SEIR))
    with pytest.raises(InputError, match="an env of its own"):
        sis_gym.sweep(Constant(), env, {"vaccination_cost": [1, None]}, 2, references=[])


def test_the_commands_take_a_disease(capsys, save, tmp_path):
    def run(*words):
        assert main([*words, "--jobs", "1", "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    pair, flu = save("a b\nb c\n"), save(json.dumps(FLU.to_dict()), "flu.json")
    found = run("solve", "--network", str(pair), "--disease", str(flu), "--capacity", "Q=1")
    assert found["cost"] == sis_gym.solve(Problem(pair, disease=FLU, capacity={"Q": 1})).cost
    options = ["--network", str(pair), "--agents", "none", "--episodes", "2", "--no-gap"]
    found = run("benchmark", *options, "--disease", "seirs", "--onset-rate", "1,2")
    assert [cell["results"]["settings"]["onset_rate"] for cell in found["cells"]] == [1, 2]
    options += ["--env", "SIS-Kite-v0", "--horizon", "1", "--disease", f"{flu},sir"]
    cells = run("benchmark", *options)["cells"]
    assert [cell["results"]["settings"].get("infection_cost") for cell in cells] == [None, 50]
    for words, message in [
        (["solve", "--disease", "sir", "--onset-rate", "2"], "has no onset_rate"),
        (["paper", "--disease", "sir", "--out", str(tmp_path / "paper")], "SIS model only"),
        (["bracket", "--disease", "sir"], "SIS model only"),
        (["train", "--disease", "sir", "--learner", "value"], "use the learner ppo"),
    ]:
        assert main(words) == 2 and message in capsys.readouterr().err


def test_the_live_controller_plans_each_control_at_its_rate():
    plans = [
        LiveController(by_control, SMALL, [0], states={"R": [1]}, seed=seed).next_treatment()
        for seed in range(300)
    ]
    assert {plan[1:] for plan in plans} == {(0, "treat"), (2, "vaccinate"), (3, "vaccinate")}
    assert_mean([plan.time for plan in plans], 1 / 9)
    assert_mean([plan.control == "treat" for plan in plans], 6 / 9)


def test_the_live_controller_follows_any_table_with_its_limits():
    problem = Problem(nx.path_graph(4), disease=FLU, capacity={"Q": 1})
    env = gym.make("SIS-v0", problem=problem, treatment_cap={"vaccinate": 1})
    live = LiveController(lambda state: {"isolate": 1, "vaccinate": 1}, env, [0], seed=0)
    live.report_infection(1, 0.1)
    live.report(0, "Q", 0.2)
    live.report_treatment(3, 0.3, "vaccinate")
    assert live.status.tolist() == [3, 1, 0, 4] and live.next_treatment() is None
    for report, message in [
        (lambda: live.report(1, "Q", 0.4), "at its capacity"),
        (lambda: live.report(2, "I", 0.4), "cannot go to I: it is in S"),
        (lambda: live.report_recovery(1, 0.4), "cannot recover"),
        (lambda: live.report_treatment(2, 0.4), "which control"),
    ]:
        with pytest.raises(InputError, match=message):
            report()
    live.report_recovery(0, 0.5)
    assert live.next_treatment()[1:] == (1, "isolate")


def test_a_graph_policy_drives_every_control_and_moves_to_another_graph(tmp_path):
    venv = sis_gym.make_sb3_env(SEIR, 4, seed=0, reward="steady", dt=0.25)
    options = {"n_steps": 16, "n_epochs": 2, "learning_rate": 0.01, "gamma": venv.discount}
    model = PPO(GraphPolicy, venv, policy_kwargs={"problem": SEIR}, seed=0, **options)
    states = np.random.default_rng(0).integers(5, size=(6, 10)).astype(np.int8)
    untrained = GraphAgent.from_model(model).rates(states)
    np.testing.assert_allclose(untrained[0], np.repeat([50, 50 / 3], 10) ** 0.5, rtol=1e-6)
    model.learn(64, callback=(objective := ObjectiveCallback(episodes=4)))
    agent, obs = GraphAgent.from_model(model), observe(states, SEIR)
    assert len(objective.history) == 2 and (agent.rates(states) != untrained).all()
    actions, _ = model.predict(obs, deterministic=True)
    np.testing.assert_allclose(agent.predict(obs)[0], actions, atol=1e-5)
    model.save(tmp_path / "model.zip")
    agent.save(tmp_path / "agent.npz")
    larger = SEIR.replace(network="florentine")
    for given in (model, tmp_path / "model.zip", tmp_path / "agent.npz"):
        with pytest.warns(Notice, match="network"):
            assert evaluate(given, larger, 2, jobs=1).node_treatments.shape == (15,)
        for other in (Problem("kite"), larger.replace(disease="sir")):
            with pytest.raises(InputError, match="made for a disease with"):
                evaluate(given, other, 2)
    with pytest.warns(Notice, match="disease seir, not seirs"):
        sis_gym.make_agent(tmp_path / "agent.npz", SEIR.replace(disease="seirs"))


def test_a_model_is_refused_on_a_disease_whose_spaces_only_look_the_same():
    table = {**FLU.to_dict(), "states": ["S", "I", "R"], "infected": ["I"], "costs": {"I": 400}}
    table |= {"transmissions": [("S", "I", {"I": 6})], "transitions": [("I", "R", 1)]}
    problem = Problem("kite", disease=table | {"controls": {"treat": ({"I": "R"}, 1)}})
    model = PPO("MlpPolicy", sis_gym.make_sb3_env("SIS-Kite-v0"))
    assert model.observation_space == sis_gym.make_sb3_env(problem).observation_space
    for agent in (model, DATA / "mlp-policy-v2.zip", DATA / "agent-v2.npz"):
        with pytest.raises(InputError, match="made for a disease with"):
            evaluate(agent, problem, 2)


def test_a_stored_run_of_another_disease_opens_and_resumes(tmp_path):
    problem = Problem("kite", disease=FLU, horizon=1)
    folder = shutil.copytree(DATA / "run-v3", tmp_path / "run")
    with pytest.warns(Notice, match="complete already"):
        agent = train(problem, steps=1, out=folder)
    rates = agent.rates(np.arange(10, dtype=np.int8)[None] % 5)[0]
    np.testing.assert_allclose(rates, json.loads((DATA / "expected-v3.json").read_text()), 1e-5)
    with pytest.raises(InputError, match="another run"):
        train(problem.replace(disease="sir"), steps=1, out=folder)
