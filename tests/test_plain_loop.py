"""Agents, wrappers and entry points as users combine them, each held to the user's own loop."""

import contextlib
import copy
import functools
import json
import warnings
from concurrent.futures import ThreadPoolExecutor

import gymnasium as gym
import networkx as nx
import numpy as np
import pytest
import torch
from gymnasium import wrappers
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO, SAC
from stable_baselines3.common import vec_env
from stable_baselines3.common.monitor import Monitor
from support import assert_mean, assert_same_mean, plain_loop

import sis_gym
from sis_gym import InputError, LiveController, Notice, Problem, compare, evaluate, policy_value
from sis_gym.cli import main
from sis_gym.wrappers import ChooseNodes, GraphObservation, RandomProblem

SHORT = Problem("kite", infection_cost=50, initial_infected=2, horizon=1.0)
QUICK = {"references": (), "gap": False}
EPISODES = 6
pytestmark = pytest.mark.filterwarnings("ignore::sis_gym.Notice")


def kite(**keywords):
    return gym.make("SIS-v0", **{"problem": SHORT, **keywords})


def costs(act, env, episodes=EPISODES):
    return [info["cost"] for info in plain_loop(act, env, episodes)]


@contextlib.contextmanager
def no_notice():
    with warnings.catch_warnings():
        warnings.simplefilter("error", Notice)
        yield


def object_with(predict, **attributes):
    return type("Mine", (), {"predict": staticmethod(predict), **attributes})()


def module_with(forward):
    return type("Net", (torch.nn.Module,), {"forward": staticmethod(forward)})()


def by_risk(obs):
    return 30 - 25 * sis_gym.node_features(obs)[..., 2]


def strong(model):
    torch.manual_seed(0)
    for parameter in model.policy.parameters():
        parameter.data += 0.2 * torch.randn_like(parameter)
    return model


class Budget(gym.ActionWrapper):
    """It never binds on the kite."""

    def action(self, rates):
        return rates * min(1.0, 400 / np.sum(rates))


class LateFault(gym.ActionWrapper):
    """It does nothing in the first ten episodes."""

    episodes = 0

    def reset(self, **keywords):
        self.episodes += 1
        return self.env.reset(**keywords)

    def action(self, rates):
        return rates * (self.episodes <= 10)


# Each of these returns an agent, its env, and what the user's loop would call for an action.


def clock_of(env):
    return 5 + 200 * env.unwrapped.snapshot().time


def inherited_method():
    env = kite()

    class Base:
        def predict(self, obs):
            return np.full(10, clock_of(env))

    agent = type("Child", (Base,), {})()
    return agent, env, agent.predict


def function_that_reads_its_env():
    env = kite(normalize_actions=True)
    act = lambda obs: sis_gym.rate_to_action(np.full(10, clock_of(env)), SHORT)  # noqa: E731
    return functools.partial(lambda read, state: read(), lambda: clock_of(env)), env, act


def module_that_reads_its_env():
    env = kite()
    net = module_with(lambda obs: torch.full((10,), clock_of(env), dtype=torch.float64))
    return net, env, lambda obs: np.full(10, clock_of(env))


def model_subclass_with_a_shield():
    env = kite(normalize_actions=True)

    class Shielded(PPO):
        def predict(self, obs, **keywords):
            action, state = super().predict(obs, **keywords)
            return np.where(env.snapshot().time > 0.2, -1.0, action), state

    model = strong(Shielded("MlpPolicy", env))
    return model, env, lambda obs: model.predict(obs, deterministic=True)[0]


def attribute_that_happens_to_be_called_treatment_cap():
    return object_with(by_risk, treatment_cap=1), kite(), by_risk


def forwarded_masks():
    env = ChooseNodes(kite())
    model = strong(MaskablePPO("MlpPolicy", env))

    def act(obs):
        return model.predict(obs, deterministic=True, action_masks=env.action_masks())[0]

    return object_with(lambda obs, **keywords: model.predict(obs, **keywords)), env, act


def forwarded_keywords_to_a_model_without_masks():
    env = ChooseNodes(kite())
    model = strong(PPO("MlpPolicy", env))
    agent = object_with(lambda obs, **keywords: model.predict(obs, **keywords))
    return agent, env, lambda obs: model.predict(obs, deterministic=True)[0]


def top_two(obs):
    return tuple(torch.as_tensor(obs[:10] - obs[10:20]).topk(2).indices)


def two_choices_as_tensors():
    return object_with(top_two), ChooseNodes(kite(), k=2), top_two


def two_choices_of_three():
    return object_with(top_two), ChooseNodes(kite(), k=3), top_two


def choice_with_its_log_probability():
    act = lambda obs: int(np.argmax(obs[:10] - obs[10:20]))  # noqa: E731
    return object_with(lambda obs: (act(obs), -0.5)), ChooseNodes(kite()), act


def tuple_action():
    space = gym.spaces.Tuple((gym.spaces.Discrete(4), gym.spaces.Box(0, 30, (10,))))
    env = wrappers.TransformAction(kite(), lambda a: a[0] * a[1], space)
    act = lambda obs: (2, by_risk(obs))  # noqa: E731
    return object_with(act), env, act


def tuple_action_with_a_state():
    _, env, act = tuple_action()
    return object_with(lambda obs, state: (act(obs), 1.0)), env, act


def with_edges():
    edges = sis_gym.edge_index(SHORT)
    space = gym.spaces.Dict(
        ill=gym.spaces.MultiBinary(10), edges=gym.spaces.Box(0, 9, (2, 36), int)
    )
    see = lambda obs: {"ill": obs[:10].astype(np.int8), "edges": edges}  # noqa: E731
    return wrappers.TransformObservation(kite(), see, space)


def module_with_an_edge_index():
    def forward(obs):
        return torch.full((10,), 15.0).index_add(
            0, obs["edges"][1], 9.0 * obs["ill"][obs["edges"][0]]
        )

    act = lambda obs: forward({k: torch.as_tensor(v) for k, v in obs.items()}).numpy()  # noqa: E731
    return module_with(forward), with_edges(), act


def module_that_wants_its_flags_as_floats():
    net = module_with(lambda obs: 9 + obs["ill"] @ torch.ones(10, 10))
    return net, with_edges(), lambda obs: np.full(10, 9.0 + obs["ill"].sum())


def module_with_node_features_and_a_column_of_rates():
    return module_with(lambda obs: by_risk(obs).relu()[:, None]), kite(), by_risk


def batched_module_with_a_column_of_rates():
    net = module_with(lambda obs: by_risk(obs).relu()[..., None])
    net.batched = True
    return net, Budget(kite()), by_risk


def graph_rates(graph):
    return 30 - 25 * graph.nodes[:, 2]


def module_on_a_graph():
    net = module_with(lambda graph: graph_rates(graph).relu() + 0 * graph.edge_links.max().exp())
    return net, GraphObservation(kite()), graph_rates


def module_that_converts_its_graph_itself():
    net = module_with(lambda graph: torch.from_numpy(graph_rates(graph)))
    return net, GraphObservation(kite()), graph_rates


def module_on_drawn_graphs():
    env = GraphObservation(RandomProblem(kite(), [nx.cycle_graph(n) for n in (4, 7, 9)]))
    return module_with(lambda graph: graph_rates(graph)[:, None]), env, graph_rates


def module_with_predict_and_dropout():
    class Net(torch.nn.Dropout):
        def predict(self, obs):
            return self(torch.as_tensor(by_risk(obs)))

    return Net(), kite(), by_risk


def by_state(state):
    return 5.0 + 8.0 * state.infected_neighbors


def by_flags(flags):
    return 5.0 + 8.0 * (SHORT.network.matrix @ flags)


def function_behind_a_delay():
    return by_state, wrappers.DelayObservation(kite(), 3), lambda obs: by_flags(obs[:10])


def function_behind_a_delay_and_a_graph():
    env = GraphObservation(wrappers.DelayObservation(kite(), 3))
    return by_state, env, lambda graph: by_flags(graph.nodes[:, 0])


def batched_function_behind_hidden_nodes():
    shown = np.tile(np.arange(10) % 2, 4).astype(np.float32)
    env = wrappers.TransformObservation(kite(), lambda obs: obs * shown, None)
    agent = functools.partial(by_state)
    agent.batched = True
    return agent, env, lambda obs: by_flags(obs[:10])


def agent_that_learns_late():
    def make():
        calls = iter(range(10**6))
        return lambda obs: np.full(10, 5.0 if next(calls) < 60 else 40.0)

    return object_with(make()), kite(), make()


def vector_rewards():
    env = wrappers.TransformReward(kite(), lambda reward: np.array([reward, 1.0]))
    return object_with(by_risk), env, by_risk


def model_behind_repeated_and_stacked_frames():
    env = wrappers.FrameStackObservation(wrappers.RepeatAction(kite(normalize_actions=True), 3), 2)
    model = strong(SAC("MlpPolicy", env, buffer_size=1))
    return model.predict, env, lambda obs: model.predict(obs, deterministic=True)[0]


def cleanrl_stack():
    env = wrappers.FlattenObservation(kite(normalize_actions=True))
    env = wrappers.NormalizeObservation(wrappers.ClipAction(wrappers.RecordEpisodeStatistics(env)))
    act = lambda obs: 2 * np.tanh(obs[:10])  # noqa: E731
    return object_with(act), wrappers.NormalizeReward(env), act


def agent_that_scores_others_on_its_own_env():
    env = kite()
    act = lambda obs: np.full(10, evaluate(by_state, env, 1).cost[0] / 9 + clock_of(env))  # noqa: E731
    return object_with(act), env, act


COMBINATIONS = [
    inherited_method,
    function_that_reads_its_env,
    module_that_reads_its_env,
    model_subclass_with_a_shield,
    attribute_that_happens_to_be_called_treatment_cap,
    forwarded_masks,
    forwarded_keywords_to_a_model_without_masks,
    two_choices_as_tensors,
    two_choices_of_three,
    choice_with_its_log_probability,
    tuple_action,
    tuple_action_with_a_state,
    module_with_an_edge_index,
    module_that_wants_its_flags_as_floats,
    module_with_node_features_and_a_column_of_rates,
    batched_module_with_a_column_of_rates,
    module_on_a_graph,
    module_that_converts_its_graph_itself,
    module_on_drawn_graphs,
    module_with_predict_and_dropout,
    function_behind_a_delay,
    function_behind_a_delay_and_a_graph,
    batched_function_behind_hidden_nodes,
    agent_that_learns_late,
    vector_rewards,
    model_behind_repeated_and_stacked_frames,
    cleanrl_stack,
    agent_that_scores_others_on_its_own_env,
]


def in_a_sweep(agent, env):
    (cell,) = sis_gym.sweep({"a": agent}, env, {"recovery_rate": [1]}, EPISODES, **QUICK).cells
    assert not cell.failures
    return cell.comparison["a"]


ENTRY_POINTS = {
    "evaluate": lambda agent, env: evaluate(agent, env, EPISODES),
    "compare": lambda agent, env: compare({"a": (agent, env)}, env, EPISODES, **QUICK)["a"],
    "sweep": in_a_sweep,
    "in a batch": lambda agent, env: evaluate(
        agent, gym.vector.SyncVectorEnv([lambda: env]), EPISODES
    ),
}


@pytest.mark.parametrize("entry", ENTRY_POINTS)
@pytest.mark.parametrize("combination", COMBINATIONS)
def test_a_combination_gives_the_costs_of_the_plain_loop(combination, entry):
    agent, env, act = combination()
    found = ENTRY_POINTS[entry](agent, env)
    np.testing.assert_allclose(found.cost, costs(act, env), rtol=1e-5)


@pytest.fixture
def register():
    def register(name, entry_point="sis_gym.envs.single:SISEnv", **options):
        gym.register(name, entry_point, **{"kwargs": {"problem": SHORT}, **options})
        return name

    known = dict(gym.registry)
    yield register
    gym.registry.clear()
    gym.registry.update(known)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_users_id_keeps_its_wrappers_its_limit_and_its_entry_point(register, capsys):
    repeat = wrappers.RepeatAction.wrapper_spec(num_repeats=4)
    agent = object_with(by_risk)
    for name in (
        register("Held-v0", additional_wrappers=(repeat,)),
        register("Brief-v0", max_episode_steps=3),
        register("Own-v0", lambda: wrappers.DelayObservation(kite(), 4), kwargs={}),
        register("SIS-Kite-v0", additional_wrappers=(repeat,)),
    ):
        truth = costs(by_risk, gym.make(name))
        assert not np.allclose(truth, costs(by_risk, kite()))
        for score in list(ENTRY_POINTS.values())[:3]:
            np.testing.assert_allclose(score(agent, name).cost, truth)
        assert sis_gym.solve(name).cost == sis_gym.solve(SHORT).cost
    options = ["--env", "gymnasium:Held-v0", "--episodes", str(EPISODES), "--json", "--no-gap"]
    assert main(["benchmark", *options, "--agents", f"{__name__}:by_state"]) == 0
    mean = json.loads(capsys.readouterr().out)["agents"][f"{__name__}:by_state"]["cost"]["mean"]
    assert mean == pytest.approx(np.mean(costs(lambda o: by_flags(o[:10]), gym.make("Held-v0"))))
    with pytest.warns(Notice, match="without RepeatAction"):
        sis_gym.make_sb3_env("Held-v0")


@pytest.mark.parametrize("batch", [gym.vector.SyncVectorEnv, vec_env.DummyVecEnv])
def test_a_batch_shares_no_episodes_behind_a_wrapper_of_unknown_type(batch):
    env = batch([lambda: LateFault(kite())] * 4)
    found = evaluate(object_with(by_risk, batched=True), env, 40)
    np.testing.assert_allclose(found.cost, costs(by_risk, LateFault(kite()), 40))


def test_a_wrapper_may_declare_that_a_batch_can_share_episodes():
    sizes, declared = [], type("Declared", (Budget,), {"batched": True})
    agent = object_with(lambda obs: sizes.append(len(obs)) or 9 * by_risk(obs), batched=True)
    found = evaluate(agent, vec_env.DummyVecEnv([lambda: declared(kite())] * 3), 7)
    np.testing.assert_allclose(found.cost, costs(lambda obs: 9 * by_risk(obs), Budget(kite()), 7))
    assert set(sizes) == {3}


def test_a_batch_shares_episodes_only_between_sub_envs_that_were_made_alike():
    sizes = []

    def predict(obs):
        sizes.append(len(obs))
        return by_risk(obs)

    for repeats, size in (((2, 2, 2), 3), ((2, 5, 2), 1)):
        env = vec_env.DummyVecEnv([lambda k=k: wrappers.RepeatAction(kite(), k) for k in repeats])
        found = evaluate(object_with(predict, batched=True), env, 7)
        np.testing.assert_allclose(found.cost, costs(by_risk, wrappers.RepeatAction(kite(), 2), 7))
        assert sizes[-1] == size


def test_a_wrapper_comes_along_to_a_network_of_another_size():
    grid = {"network": ["kite", "karate"]}
    with pytest.warns(Notice, match="as they were built.*Budget"):
        found = sis_gym.sweep({"c": lambda state: 35.0}, Budget(kite()), grid, EPISODES, **QUICK)
    truth = costs(lambda obs: np.full(34, 35.0), Budget(kite(network="karate")))
    np.testing.assert_allclose(found.cells[1].comparison["c"].cost, truth)


class Counting(gym.Wrapper):
    """It changes nothing, and fits the kite alone."""

    total = np.zeros(10)

    def step(self, action):
        self.total = self.total + action
        return self.env.step(action)


def test_a_wrapper_that_cannot_come_along_is_named():
    agent, grid = lambda state: 35.0, {"network": ["karate"]}
    with pytest.warns(Notice, match="without Counting"):
        (cell,) = sis_gym.sweep({"c": agent}, Counting(kite()), grid, 2, **QUICK).cells
    assert np.array_equal(
        cell.comparison["c"].cost, evaluate(agent, kite(network="karate"), 2).cost
    )
    small = {"network": nx.path_graph(3)}
    for use in (policy_value, LiveController):
        with pytest.warns(Notice, match="without LateFault"):
            use(agent, LateFault(kite(**small)))
        with no_notice():
            use(agent, wrappers.RecordEpisodeStatistics(Monitor(kite(**small))))


def test_a_step_limit_that_binds_only_in_some_cells_is_kept():
    agent, env = object_with(by_risk, batched=True), kite(max_episode_steps=20)
    (cell,) = sis_gym.sweep({"a": agent}, env, {"dt": [0.01]}, EPISODES, **QUICK).cells
    truth = costs(by_risk, kite(max_episode_steps=20, dt=0.01))
    np.testing.assert_allclose(cell.comparison["a"].cost, truth)


def test_an_agent_that_reads_its_env_has_no_exact_value():
    agent, env, _ = inherited_method()
    env.reset()
    with pytest.raises(InputError, match="its env, which it reads"):
        policy_value(agent, env)


@pytest.mark.parametrize("repeats", [None, 2])
def test_a_model_misses_any_wrapper_that_it_was_trained_behind(repeats):
    model = PPO("MlpPolicy", wrappers.RepeatAction(kite(normalize_actions=True), 8))
    env = kite(normalize_actions=True)
    with pytest.warns(Notice, match="without RepeatAction"):
        evaluate(model, wrappers.RepeatAction(env, repeats) if repeats else env, 1)


@pytest.mark.parametrize("learner", [PPO, functools.partial(SAC, buffer_size=1)])
def test_a_zip_with_state_dependent_noise_explores_as_it_learned_to(learner, tmp_path):
    env = kite(normalize_actions=True)
    model = learner("MlpPolicy", env, use_sde=True, seed=0)
    getattr(model, "actor", model.policy).log_std.data[:] = -30
    model.save(tmp_path / "quiet.zip")
    sampled = evaluate(tmp_path / "quiet.zip", env, EPISODES, deterministic=False)
    np.testing.assert_allclose(sampled.cost, evaluate(model, env, EPISODES).cost, rtol=1e-4)


def test_the_gap_from_chosen_starts_is_to_the_optimum_from_there():
    class FromTail(gym.Wrapper):
        def reset(self, *, seed=None, options=None):
            return self.env.reset(seed=seed, options={"infected": [9]})

    there = SHORT.replace(horizon=12, initial_infected=[9])
    table = compare(
        {"a": lambda state: 25.0}, FromTail(kite(horizon=12, dt=4.0)), 400, references=()
    )
    optimum = sis_gym.solve(there).cost
    assert table["a"].optimum == pytest.approx(optimum)
    assert_mean(table["a"].gap, policy_value(lambda state: 25.0, there).cost / optimum - 1)
    assert table.to_dict()["optimum"] == sis_gym.solve(SHORT).cost


@pytest.mark.parametrize("seed", range(4))
def test_a_short_horizon_is_pointed_out_in_any_drawn_problem(seed):
    problems = [{"discount_rate": 9.0}, {"discount_rate": 0.5}]
    env = RandomProblem(kite(network=nx.path_graph(3)), problems)
    assert "no horizon" in str(evaluate("none", env, 12, seed, gap=True))


@pytest.mark.parametrize("cheats", [True, False])
def test_an_agent_that_sees_the_future_gets_its_raw_cost(cheats):
    env, rng = gym.make("SIS-Kite-v0", dt=0.1), np.random.default_rng(0)

    def outlook(rate):
        twin = copy.deepcopy(env)
        if not cheats:
            twin.np_random = rng
        _, reward, _, _, info = twin.step(np.full(10, rate))
        return 60 * info["infected"] - reward

    agent = object_with(lambda obs: np.full(10, min((5.0, 20.0, 35.0), key=outlook)))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        table = compare({"a": agent}, env, 100, references=())
    result, entry = table["a"], table.to_dict()["agents"]["a"]
    assert any("more than chance" in str(one.message) for one in caught) == cheats
    if cheats:
        assert "adjusted_cost" not in entry and "raw cost is shown" in str(table)
        assert entry["gap"]["mean"] == pytest.approx(result.cost.mean() / result.optimum - 1)
        difference = np.mean(result.cost - table["soc"].cost)
        assert entry["difference_from_soc"]["mean"] == pytest.approx(difference)
    else:
        assert_same_mean(result.adjusted_cost, result.cost)


def test_rare_outbreaks_are_pointed_out_in_a_result_and_in_a_sweep():
    settings = {"infection_rate": 0.6, "transmission_reduction": 0.5, "capacity": 8}
    problem = Problem(nx.complete_graph(40), initial_infected=1, **settings)
    agent = sis_gym.make_agent("uniform", problem, scale=100)
    with pytest.warns(Notice, match="a few episodes carry"):
        assert "too narrow" in str(evaluate(agent, problem, 100))
    with pytest.warns(Notice, match="a few episodes carry"):
        assert "too narrow" in str(sis_gym.sweep(agent, problem, {"dt": [0.1]}, 100, **QUICK))
    with no_notice():
        evaluate("soc", "SIS-Kite-v0", gap=True)


@pytest.mark.parametrize("answer", [-0.2, 0.5])
def test_normalised_answers_of_predict_are_mentioned_where_rates_are_taken(answer):
    agent = object_with(lambda obs: [answer] * 10)
    for target in (SHORT, kite(), RandomProblem(kite(), ["kite", nx.cycle_graph(10)])):
        with pytest.warns(Notice, match="like normalised actions"):
            evaluate(agent, target, 2)
    with no_notice():
        evaluate(agent, kite(normalize_actions=True), 2)


def test_a_function_is_told_what_it_cannot_see_of_a_wrapper():
    with pytest.warns(Notice, match="sees the true state"):
        evaluate(by_state, wrappers.FrameStackObservation(kite(), 2), 1)
    blind = np.repeat(np.float32([1, 1, 0, 0]), 10)
    with pytest.warns(Notice, match="counts neighbours from the statuses"):
        evaluate(by_state, wrappers.TransformObservation(kite(), blind.__mul__, None), 1)
    with no_notice():
        for env in (Budget(kite()), vec_env.VecNormalize(vec_env.DummyVecEnv([kite]))):
            assert np.allclose(evaluate(by_state, env, 2).cost, evaluate(by_state, kite(), 2).cost)


@pytest.mark.parametrize(
    "agent, env, advice",
    [
        (module_with(graph_rates), kite, "GraphObservation"),
        (object_with(graph_rates), kite, "GraphObservation"),
        (module_with(lambda data: data.x), lambda: GraphObservation(kite()), "it has nodes"),
        (module_with(lambda batch: batch.obs), kite, "Tianshou"),
        (graph_rates, kite, "a function gets a State"),
        (torch.nn.Module(), kite, "no forward"),
    ],
)
def test_an_agent_for_other_observations_gets_advice(agent, env, advice):
    with pytest.raises(InputError, match=advice):
        evaluate(agent, env(), 1)


def test_threads_may_score_on_one_env():
    env, agents = kite(), [lambda state, rate=rate: rate for rate in (5.0, 15.0, 25.0, 35.0)]
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda agent: evaluate(agent, env, 50).cost, agents))
    assert np.array_equal(found, [evaluate(agent, env, 50).cost for agent in agents])


def rescaled():
    return wrappers.RescaleAction(kite(), np.float32(-1), np.float32(1))


def test_clipping_does_not_hide_that_actions_are_rescaled():
    env, act = wrappers.ClipAction(rescaled()), lambda obs: obs[:10] / 2 - 0.8
    model = strong(PPO("MlpPolicy", rescaled()))
    agents = [(object_with(act, action_space=e.action_space), act) for e in (env, rescaled())]
    agents += [(object_with(act), act), (model, lambda o: model.predict(o, deterministic=True)[0])]
    for agent, own in agents:
        with no_notice():
            model.gamma = env.unwrapped.discount
            found = evaluate(agent, env, EPISODES)
        np.testing.assert_allclose(found.cost, costs(own, env), rtol=1e-5)
    for target in (env, vec_env.DummyVecEnv([lambda: env])):
        with pytest.raises(InputError, match="a function gives rates"):
            evaluate(by_state, target, 1)
        with pytest.warns(Notice, match="a wrapper takes"):
            agent = sis_gym.make_agent("uniform", target, scale=20)
        assert np.array_equal(evaluate(agent, target, 3).cost, evaluate(agent, kite(), 3).cost)


class HalvedInPlace(gym.ActionWrapper):
    def action(self, rates):
        rates *= 0.5
        return rates


def in_a_dict():
    space = gym.spaces.Dict(all=kite().observation_space)
    return wrappers.TransformObservation(kite(), lambda obs: {"all": obs}, space)


@pytest.mark.parametrize(
    "make, name, act",
    [
        (in_a_dict, "FlattenObservation", by_risk),
        (lambda: Budget(kite()), "ClipAction", lambda obs: 900 * obs[:10] - 100),
        (lambda: HalvedInPlace(kite()), None, by_risk),
        (lambda: HalvedInPlace(kite()), None, lambda obs: [9.0] * 10),
    ],
)
def test_sub_envs_get_what_their_batch_would_give_them(make, name, act):
    batch, single = gym.vector.SyncVectorEnv([make] * 3), make()
    if name:
        batch, single = getattr(wrappers.vector, name)(batch), getattr(wrappers, name)(single)
    with no_notice():
        found = evaluate(object_with(act), batch, EPISODES)
    np.testing.assert_allclose(found.cost, costs(lambda o: np.array(act(o)), single), rtol=1e-5)


def test_a_random_agent_is_not_taken_for_one_that_reads_its_env():
    agent = object_with(lambda obs: np.random.default_rng().uniform(1, 30, len(obs) // 4))
    assert LiveController(agent, kite(), [1]).next_treatment().node == 1
    with pytest.raises(InputError, match="at random"):
        policy_value(agent, kite(network=nx.path_graph(3)))


def test_a_wrapper_that_changes_the_reported_cost_is_mentioned():
    class Fee(gym.Wrapper):
        def step(self, action):
            *rest, info = self.env.step(action)
            return *rest, {**info, "cost": info["cost"] + 7}

    with pytest.warns(Notice, match=r"changes info\['cost'\]"):
        found = evaluate(object_with(by_risk), Fee(kite()), EPISODES)
    np.testing.assert_allclose(found.cost, costs(by_risk, kite()))


def test_a_wrapper_that_makes_a_new_env_at_each_reset_gets_advice():
    class Remade(gym.Wrapper):
        def reset(self, **keywords):
            self.env = kite(recovery_rate=2)
            return self.env.reset(**keywords)

    env = Remade(inner := kite())
    with pytest.raises(InputError, match="RandomProblem"):
        evaluate(object_with(by_risk), env, 2)
    assert env.env is inner and costs(by_risk, inner) == costs(by_risk, kite())


def test_a_zip_whose_predict_was_replaced_plays_by_that(tmp_path):
    env = kite(normalize_actions=True)
    PPO("MlpPolicy", env).save(tmp_path / "model.zip")
    agent = sis_gym.make_agent(tmp_path / "model.zip", env)
    agent.predict = lambda obs: obs[:10] / 4 - 0.9
    np.testing.assert_allclose(evaluate(agent, env, EPISODES).cost, costs(agent.predict, env))


def test_an_agent_with_a_memory_is_recorded_after_its_earlier_episodes():
    def make():
        calls = iter(range(10**6))
        return lambda state: 0.0 if next(calls) < 30 else 40.0

    events = evaluate(make(), kite(), 4).events
    assert len(sis_gym.record_episode(make(), kite(), episode=3)) == events[3]


def test_a_sweep_is_not_resumed_behind_a_new_wrapper(tmp_path):
    def run(env):
        grid = {"recovery_rate": [1]}
        return sis_gym.sweep({"a": object_with(by_risk)}, env, grid, 14, out=tmp_path, **QUICK)

    run(kite())
    with pytest.warns(Notice, match="2 of 2 results"):
        run(Monitor(kite()))
    with pytest.raises(InputError, match="the env of agent a has changed"):
        run(LateFault(kite()))
