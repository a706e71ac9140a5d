"""The filter, and the agents that remember."""

import gymnasium as gym
import networkx as nx
import numpy as np
import pytest
from exact_posterior import chances_of_infection
from support import SIGMAS, sem
from test_hidden import IMPERFECT, KITE

import sis_gym
from sis_gym import InputError, LiveController, Notice, Problem
from sis_gym.cli import main
from sis_gym.wrappers import BeliefObservation, GraphObservation, RandomProblem

SHORT = KITE.replace(horizon=1.5)


def test_without_transmission_the_filter_is_nearly_exact():
    rates = {"infection_rate": 0, "transmission_reduction": 0}
    problem = SHORT.replace(network=nx.path_graph(3), initial_infected=[1], **rates)
    ours, exact, _ = chances_of_infection(problem, 2.0, 10, dt=0.01)
    assert exact.max() > 0.9 and np.abs(ours - exact).max() < 0.02


@pytest.mark.parametrize("disease", ["sis", "seir", IMPERFECT], ids=["sis", "seir", "imperfect"])
def test_the_filter_is_close_to_the_exact_posterior_on_five_nodes(disease):
    graph = nx.bull_graph()
    if isinstance(disease, str):
        problem = SHORT.replace(network=graph, disease=disease)
    else:
        problem = Problem(graph, disease=disease, initial_infected=1, horizon=1.5)
    if disease == "seir":
        problem = problem.replace(network=nx.path_graph(4))
    ours, exact, truth = chances_of_infection(problem, 6.0, 60)
    # It makes at least a third of the exact posterior's gain over a constant guess.
    errors = [np.mean((guess - truth) ** 2) for guess in (exact, ours, truth.mean())]
    assert errors[2] - errors[1] > (errors[2] - errors[0]) / 3
    assert np.abs(ours - exact).mean() < 0.06


@pytest.mark.parametrize("name", ["tracing", "belief"])
def test_compiled_stepped_and_predicted_episodes_are_the_same(name):
    env = gym.make("SIS-v0", problem=SHORT.replace(disease="seir", vaccination_cost=2, capacity=3))
    agent = sis_gym.make_agent(name, env, scale={"treat": 60, "vaccinate": 5})
    compiled = sis_gym.evaluate(agent, env, 6).cost
    stepped = sis_gym.evaluate(agent, gym.wrappers.TimeLimit(env, 10**6 - 1), 6).cost
    assert sis_gym.evaluate(agent, gym.Wrapper(env), 6).cost == pytest.approx(compiled)
    own = []
    for k in range(6):
        (obs, _), state, over = env.reset(seed=None if k else 0), None, False
        while not over:
            action, state = agent.predict(obs, state)
            obs, _, _, over, info = env.step(action)
        own.append(info["cost"])
    assert stepped == pytest.approx(compiled) and own == pytest.approx(compiled, rel=1e-4)
    every_event = gym.make("SIS-v0", problem=env.unwrapped.problem, dt=None)
    costs = (
        sis_gym.evaluate(agent, one, 6).cost for one in (every_event, gym.Wrapper(every_event))
    )
    assert next(costs) == pytest.approx(next(costs))


def test_a_memory_that_would_be_lost_is_refused_or_mentioned():
    env = gym.make("SIS-v0", problem=SHORT)
    obs, _ = env.reset(options={"T": [0]})
    with pytest.warns(Notice, match="pass it back in"):
        sis_gym.make_agent("tracing", env, scale=50).predict(obs)
    with pytest.raises(InputError, match="env with a dt"):
        sis_gym.make_agent("tracing", SHORT, scale=50).predict(obs)
    with pytest.raises(InputError, match="memory has no exact value"):
        sis_gym.policy_value(sis_gym.make_agent("belief", SHORT, scale=50), SHORT)


def test_memory_pays_on_the_suites_id():
    scales = {"uniform": 18, "tracing": 76, "belief": 62}
    uniform, tracing, belief = (
        sis_gym.evaluate(
            sis_gym.make_agent(k, "SIS-USAHidden-v0", scale=x), "SIS-USAHidden-v0"
        ).cost
        for k, x in scales.items()
    )
    for costs, target in ((tracing, 4050), (belief, 3900)):
        assert costs.mean() < target + SIGMAS * sem(costs) < 0.85 * uniform.mean()


@pytest.mark.parametrize("name", ["tracing", "belief"])
def test_a_live_controller_turns_to_the_contacts_of_a_positive_test(name):
    problem = KITE.replace(network=nx.cycle_graph(12), report_rate=0)
    agent = sis_gym.make_agent(name, problem, scale=50)

    def next_node(seed):
        controller = LiveController(agent, problem, seed=seed)
        for node in range(12):
            controller.report_test(node, 0.3, positive=node == 5)
        controller.report_test(2, 0.35, positive=False)
        return controller.next_treatment().node

    counts = np.bincount([next_node(seed) for seed in range(200)], minlength=12)
    assert counts[5] == 0 and counts[[4, 6]].mean() > 1.5 * counts[[0, 10, 11]].mean()


def test_a_negative_test_follows_bayes_rule():
    problem = Problem(nx.empty_graph(4), disease=IMPERFECT, initial_infected=1)
    agent = sis_gym.make_agent("belief", problem, scale=50)
    controller = LiveController(agent, problem)
    controller.report_test(0, 0.0, positive=False)
    chances = controller._policy.memory[4:20].reshape(4, 4)
    assert chances[0, 1] == pytest.approx(0.25 * 0.2 / (0.25 * 0.2 + 0.75 * 0.98), rel=1e-6)


def test_a_live_controller_takes_only_what_shows():
    controller = LiveController(lambda state: 5.0, KITE, infected=[1, 2], treated=[2])
    assert controller.status.tolist() == [0, 0, 2] + [0] * 7
    refused = {
        "infections are hidden": lambda: controller.report_infection(0, 0.1),
        "I is hidden": lambda: controller.report(0, "I", 0.1),
        "cannot be tested": lambda: controller.report_test(2, 0.1, False),
        "True or False": lambda: controller.report_test(0, 0.1, "no"),
        "nothing is hidden": lambda: LiveController("soc", "SIS-Kite-v0").report_test(0, 0, True),
    }
    for why, call in refused.items():
        with pytest.raises(InputError, match=why):
            call()
    controller.report_recovery(2, 0.2)
    controller.report(7, "T", 0.3)
    assert np.flatnonzero(controller.status).tolist() == [7]


def test_the_wrapper_follows_drawn_problems_and_refuses_what_it_cannot_read():
    graphs = [nx.path_graph(6), nx.star_graph(5)]
    env = BeliefObservation(
        RandomProblem(gym.make("SIS-v0", problem=SHORT.replace(network=graphs[0])), graphs)
    )
    for seed in range(4):
        env.reset(seed=seed)
        obs = env.step(np.zeros(6))[0]
        problem = env.unwrapped.problem
        assert obs in env.observation_space and env.belief.sum(axis=1) == pytest.approx(1)
        assert sis_gym.node_features(obs, problem)[:, -3:] == pytest.approx(env.belief, abs=1e-6)
        if not obs[12:18].any():
            assert (
                problem.network.degrees[env.belief[:, 1].argmax()] == problem.network.degrees.max()
            )
    with pytest.raises(InputError, match="for hidden infections"):
        BeliefObservation(gym.make("SIS-Kite-v0"))
    with pytest.raises(InputError, match="env's own observations"):
        BeliefObservation(env)
    with pytest.raises(InputError, match="BeliefObservation"):
        sis_gym.viz.plot_belief(env.unwrapped)


def test_a_graph_policy_reads_the_belief_and_is_stored_as_a_zip(tmp_path):
    from stable_baselines3 import PPO
    from stable_baselines3.common.env_util import make_vec_env

    from sis_agents.learned import GraphAgent, GraphPolicy, train

    def make():
        return BeliefObservation(gym.make("SIS-v0", problem=SHORT, normalize_actions=True))

    options = {"gamma": make().unwrapped.discount, "n_steps": 32, "seed": 0}
    model = PPO(GraphPolicy, make_vec_env(make, 2), policy_kwargs={"problem": SHORT}, **options)
    model.learn(128).save(tmp_path / "model.zip")
    obs, _ = make().reset(seed=0)
    other = np.append(obs[:-30], [1.0] * 10 + [0.0] * 20).astype(np.float32)
    assert not np.array_equal(*(model.predict(x, deterministic=True)[0] for x in (obs, other)))
    live, stored = (sis_gym.evaluate(x, make(), 3).cost for x in (model, tmp_path / "model.zip"))
    assert stored == pytest.approx(live)
    with pytest.raises(InputError, match="wrapped as in training"):
        sis_gym.evaluate(model, SHORT, 2)
    with pytest.raises(InputError, match=r"model\.save"):
        GraphAgent.from_model(model)
    with pytest.warns(Notice, match="no memory"):
        train(SHORT, steps=0)


@pytest.mark.parametrize("name", ["tracing", "belief"])
def test_a_find_counts_though_isolation_is_no_infected_state(name):
    table = {
        "states": ["S", "I", "Q", "R"],
        "transmissions": [("S", "I", {"I": 3.0})],
        "transitions": [("I", "R", 1.0), ("Q", "R", 1.0)],
        "controls": {"test": ({"I": "Q"}, 0.3)},
        "costs": {"I": 400.0},
        "looks_like": {"I": "S", "R": "S"},
    }
    env = gym.make("SIS-v0", network=nx.cycle_graph(30), disease=table, initial_infected=1)
    agent = sis_gym.make_agent(name, env, scale=30)
    _, state = agent.predict(env.reset(seed=0)[0])
    rates, _ = agent.predict(env.reset(options={"Q": [5]})[0], state)
    assert rates[4] == pytest.approx(rates[6]) and rates[4] > 1.3 * rates[20]


@pytest.mark.parametrize("cases", [1, 50])
def test_a_positive_test_follows_bayes_rule(cases):
    problem = Problem(nx.empty_graph(100), disease=IMPERFECT, initial_infected=cases)
    controller = LiveController(sis_gym.make_agent("belief", problem, scale=50), problem)
    controller.report_test(0, 0.0, positive=True)
    true, false = cases * 0.8, (100 - cases) * 0.02
    assert controller._policy.memory[4 + 2] == pytest.approx(true / (true + false), rel=1e-6)


def test_another_agents_memory_is_refused_and_a_lost_one_is_mentioned():
    env = gym.make("SIS-v0", problem=SHORT)
    obs, _ = env.reset(seed=0)
    tracing, belief = (sis_gym.make_agent(name, env, scale=40) for name in ("tracing", "belief"))
    for batch, state in ((obs, tracing.predict(obs)[1]), ([obs, obs], belief.predict(obs)[1])):
        with pytest.raises(InputError, match="not what this agent returned"):
            belief.predict(batch, state)
    with pytest.warns(Notice, match="pass it back in"):
        belief.predict(obs, None, episode_start=[False])


def test_a_live_controller_says_what_it_cannot_use():
    with pytest.warns(Notice, match="not told of the hidden states"):
        LiveController("none", KITE, infected=[3])
    with pytest.warns(Notice, match="does not keep to its capacity"):
        controller = LiveController("none", Problem("kite", disease=IMPERFECT, capacity=1))
    for node in (0, 1):  # the first may be a false positive
        controller.report_test(node, 0.1, positive=True)


def test_graph_observations_can_have_the_belief():
    inner = BeliefObservation(gym.make("SIS-v0", problem=SHORT))
    env = GraphObservation(inner)
    graph, _ = env.reset(seed=0)
    assert graph in env.observation_space and graph.nodes[:, -3:] == pytest.approx(inner.belief)


def test_a_film_of_a_hidden_problem_has_agents_that_can_play_it(tmp_path):
    options = ["--network", '{"generator": "path", "n": 3}', "--horizon", "0.2", "--dt", "0.1"]
    assert main(["render", "--hidden", *options, "--out", str(tmp_path)]) == 0
