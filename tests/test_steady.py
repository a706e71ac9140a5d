"""The steady reward's return against exact costs."""

import gymnasium as gym
import numpy as np
import pytest
from support import assert_mean, random_problem

from sis_gym import InputError, Problem, make_agent, policy_value
from sis_gym.engine import REPORT, Simulator
from sis_gym.engine.rewards import steady_of


def play(problem, agent, n_envs, **options):
    """Each episode's discounted return, and the simulator at their ends."""
    simulator = Simulator(problem, n_envs, **options)
    for env_index in range(n_envs):
        simulator.seed(env_index, 3, env_index)
    simulator.reset(np.arange(n_envs))
    returns, discounts = np.zeros(n_envs), np.ones(n_envs)
    actions = np.zeros((n_envs, problem.n_nodes))
    while (running := simulator.episodes["over"] == 0).any():
        actions[running] = agent.rates(simulator.status[running])
        simulator.step(actions)
        returns += running * discounts * simulator.report[:, REPORT.index("reward")]
        discounts *= simulator.report[:, REPORT.index("discount")]
    return returns, simulator


def value_function(steady, status):
    load = steady.untreated * (status == 1).sum(-1) + steady.treated * (status == 2).sum(-1)
    return steady.top * (1 - np.exp(-load / steady.top))


@pytest.mark.parametrize("settings", [{}, {"weighted": True}, {"capacity": 1}])
@pytest.mark.parametrize(
    "name, scale, dt",
    [("uniform", 0, 0.5), ("uniform", 9, 0.1), ("most-neighbors", 2, 1.3), ("lrie", 6, None)],
)
def test_the_mean_return_is_the_exact_cost_up_to_scale_and_constant(settings, name, scale, dt):
    problem = random_problem(3, horizon=6, discount_rate=2, **settings)
    agent, steady = make_agent(name, problem, scale=scale), steady_of(problem)
    returns, _ = play(problem, agent, 3000, dt=dt, reward="steady")
    first = value_function(steady, np.ones(2))
    assert_mean(first - steady.scale * returns, policy_value(agent, problem).cost)


@pytest.mark.parametrize("eta, cap", [(0, None), (1.5, 1)])
def test_at_truncation_the_potential_stands_for_the_cost_to_come(eta, cap):
    problem = random_problem(3, horizon=0.7, discount_rate=eta)
    agent, steady = make_agent("lrie", problem, scale=3), steady_of(problem)
    returns, ended = play(problem, agent, 20_000, dt=0.2, treatment_cap=cap, reward="steady")
    plain, same = play(problem, agent, 20_000, dt=0.2, treatment_cap=cap)
    assert np.array_equal(ended.report[:, 1:], same.report[:, 1:])
    rest = np.exp(-eta * ended.episodes["time"]) * value_function(steady, ended.status)
    assert_mean(steady.scale * returns - plain + rest, value_function(steady, np.ones(2)))


@pytest.mark.parametrize("weighted", [False, True])
def test_a_step_is_the_integral_worked_out_from_the_log(weighted):
    problem = random_problem(1, 9, weighted, horizon=2, initial_infected=6, capacity=2)
    agent, steady = make_agent("uniform", problem, scale=3), steady_of(problem)
    returns, simulator = play(problem, agent, 1, dt=2.0, reward="steady", log=True)
    log, eta, matrix = simulator.event_log(), problem.discount_rate, problem.network.adjacency()
    times, total = np.concatenate([[0], log.times, [2]]), 0.0
    spans = -np.diff(np.exp(-eta * times)) / eta
    for s, span in zip(log.states_at(times[:-1]), spans, strict=True):
        asked = 3.0 * (s == 1) * ((s == 2).sum() < 2)
        spread = problem.infection_rate * (s > 0) - problem.transmission_reduction * (s == 2)
        recovery = problem.recovery_rate * (s > 0) + problem.recovery_boost * (s == 2)
        flow = (s > 0) @ problem.infection_costs + asked**2 @ problem.treatment_costs / 2
        for after, rates in enumerate([recovery, matrix @ spread * (s == 0), asked]):
            moved = np.where(np.eye(9, dtype=bool), after, s)
            flow += rates @ (value_function(steady, moved) - value_function(steady, s))
        total += span * (flow - eta * value_function(steady, s))
    assert len(log) > 20 and returns[0] == pytest.approx(-total / steady.scale)


@pytest.mark.parametrize(
    "env_id, pinned",
    {
        "SIS-Kite-v0": (500, 78.3470, 35.1239, 13.4517),
        "SIS-Florentine-v0": (300, 32.5905, 10.3064, 8.34379),
        "SIS-Karate-v0": (1700, 174.765, 95.9939, 87.2207),
        "SIS-USA-v0": (2450, 153.561, 80.5654, 114.094),
        "SIS-Paper-v0": (19600, 322.079, 211.140, 297.008),
        "SIS-ScaleFree-v0": (50000, 42.5593, 16.2323, 407.984),
    }.items(),
)
def test_the_suites_potentials_are_frozen(env_id, pinned):
    assert steady_of(gym.make(env_id).unwrapped.problem) == pytest.approx(pinned, rel=1e-5)


def test_the_reward_does_not_depend_on_the_units_of_time_and_cost():
    def returns(fast, dear):
        rates = {"infection_rate": 6, "transmission_reduction": 5, "recovery_rate": 1}
        rates |= {"recovery_boost": 5, "discount_rate": 1, "infection_cost": 50 * dear}
        settings = {name: rate * fast for name, rate in rates.items()}
        problem = Problem("kite", treatment_cost=dear / fast, horizon=2 / fast, **settings)
        agent = make_agent("uniform", problem, scale=20 * fast)
        return play(problem, agent, 10, dt=0.1 / fast, reward="steady")[0]

    assert returns(1e-5, 1e9) == pytest.approx(returns(1, 1))


def test_the_potential_is_sensible_for_any_settings():
    rng = np.random.default_rng(0)
    names = ("infection_rate", "recovery_rate", "recovery_boost", "discount_rate", "infection_cost")
    for _ in range(300):
        settings = {name: 10 ** rng.uniform(-6, 6) * (rng.random() < 0.8) for name in names}
        reduction = settings["infection_rate"] * rng.choice([0, 0.5, 1])
        steady = steady_of(Problem("kite", transmission_reduction=reduction, **settings))
        assert 0 <= steady.treated <= steady.untreated <= steady.top < np.inf
        assert 0 < steady.scale < np.inf


def test_an_unknown_reward_is_refused():
    with pytest.raises(InputError, match="did you mean 'steady'"):
        Simulator(Problem("kite"), reward="stedy")
