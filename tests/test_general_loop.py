"""The event loop for any table, against closed forms, exact chains, EoN and its own event log."""

import copy
import pickle

import EoN
import networkx as nx
import numpy as np
import pytest
from scipy.linalg import expm
from support import assert_mean, assert_same_mean, random_problem
from test_exact_diseases import CASES, problem_of, random_table_problem

from sis_gym import Disease, InputError, Problem, action_to_rate
from sis_gym.engine import REPORT, CompiledPolicy, Simulator, ValueFunction, constant_policy
from sis_gym.engine.policy import node_rate
from sis_gym.engine.table_policy import natural_rate, table_evaluator, table_gain, table_rate
from sis_gym.optimum.exact import policy_values

KEY = 20
REWARD = REPORT.index("reward")


def run(problem, rates, episodes, **options):
    policy = rates if isinstance(rates, CompiledPolicy) else constant_policy(rates, problem)
    return Simulator(problem, policy=policy, **options).run(KEY, range(episodes))[0]


def cost(ended):
    return ended["infection_cost"] + ended["treatment_cost"]


def started(problem, count=1, **options):
    simulator = Simulator(problem, count, **options)
    for index in range(count):
        simulator.seed(index, KEY, index)
    simulator.reset(np.arange(count))
    return simulator


def finish(simulator, action):
    while not simulator.episodes["over"].all():
        simulator.step(np.broadcast_to(action, simulator.actions.shape))
    return simulator


def vaccine_problem(**changes):
    settings = {"disease": "seirs", "vaccination_cost": 2, "infection_cost": 50, "horizon": 4}
    return Problem("karate", **settings | changes)


@pytest.mark.parametrize("case", CASES[1:], ids=lambda case: case["name"])
def test_costs_match_the_reference(case):
    problem = problem_of(case, horizon=16)
    rates = np.repeat([case["constant"][c] for c in problem.disease.controls], problem.n_nodes)
    assert_mean(cost(run(problem, rates, 20_000)), case["constant_cost"])
    assert_mean(cost(run(problem, 0, 20_000)), case["untreated_cost"])


@pytest.mark.parametrize("disease", ["sir", "seir"])
def test_final_sizes_match_closed_forms(disease):
    settings = {"disease": disease, "transmission_reduction": 0, "horizon": 200}
    for n, size in {3: 13 / 6, 4: 143 / 48, 5: 2807 / 720}.items():
        problem = Problem(nx.complete_graph(n), infection_rate=1, initial_infected=1, **settings)
        assert_mean(run(problem, 0, 20_000)["final_size"], size)
    tree = nx.balanced_tree(3, 4)
    problem = Problem(tree, infection_rate=1.5, initial_infected=[5], **settings)
    expected = sum(0.6**steps for steps in nx.shortest_path_length(tree, 5).values())
    assert_mean(run(problem, 0, 10_000)["final_size"], expected)


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 7])
def test_random_tables_agree_with_eon(seed):
    """Without weights, on which EoN 2.0 fails."""
    table, graph = random_table_problem(seed, 7).disease, nx.gnm_random_graph(7, 12, seed)
    problem = Problem(graph, disease=table, initial_infected=[0, 1, 2], horizon=0.5)
    alone, induced = nx.DiGraph(), nx.DiGraph()
    alone.add_nodes_from(table.states)
    alone.add_weighted_edges_from(table.transitions, "rate")
    for a, b, by in table.transmissions:
        for source, rate in by.items():
            induced.add_edge((source, a), (source, b), rate=rate)
    start = {node: table.initial if node < 3 else table.states[0] for node in graph}
    options = {"tmax": 0.5, "rng": np.random.default_rng(seed)}
    runs = [
        EoN.Gillespie_simple_contagion(graph, alone, induced, start, table.states, **options)
        for _ in range(400)
    ]
    ours = finish(started(problem, 3000, dt=0.5), 0.0).state_curves
    for point, time in [(30, 0.15), (100, 0.5)]:
        counts = [np.array(curves)[:, np.searchsorted(t, time) - 1] for t, *curves in runs]
        for state, theirs in enumerate(np.transpose(counts)):
            assert_same_mean(ours[:, state, point], theirs)


@pytest.mark.parametrize(
    "settings, cap", [({}, None), ({"weighted": True}, 3), ({"capacity": 1}, None)]
)
def test_the_papers_table_agrees_with_the_tuned_loop(settings, cap):
    tuned = random_problem(2, 9, horizon=3, **settings)
    table, rates = tuned.replace(disease=tuned.disease), np.linspace(0, 12, 9)
    assert not table.is_paper_model
    simulators = [
        Simulator(problem, policy=constant_policy(rates, problem), treatment_cap=cap)
        for problem in (table, tuned)
    ]
    ours, theirs = (simulator.run(k, range(10_000))[0] for k, simulator in enumerate(simulators))
    for name in ("infection_cost", "treatment_cost", "coverage", "events", "time", "terminated"):
        assert_same_mean(ours[name], theirs[name])
    for name in ("final_size", "peak", "treatments"):
        assert_same_mean(ours[name], theirs[name])
    assert np.array_equal(theirs["moves"][:, 0], theirs["treatments"])
    # A count from 0 to 9 has a standard deviation of at most 4.5.
    difference = (simulators[0].state_curve_sums - simulators[1].state_curve_sums) / 10_000
    assert abs(difference).max() < 4 * 4.5 * np.sqrt(2 / 10_000)


def flows_and_cost(problem, status, rates, moves, caps):
    """From the table's rows: each node's rate (N, K) into each state, and the cost per time."""
    table, n, weights = problem.disease, problem.n_nodes, problem.network.adjacency().toarray()
    names, flows = np.array(table.states)[status], np.zeros((n, len(table.states)))
    paid = problem.state_costs[status, range(n)].sum()
    for a, b, rate in table.transitions:
        flows[:, table.code(b)] += rate * (names == a)
    for a, b, by in table.transmissions:
        flows[:, table.code(b)] += weights @ [by.get(name, 0) for name in names] * (names == a)
    for c, (name, (moved, big_q)) in enumerate(table.controls.items()):
        for a, b in moved.items():
            full = b == problem.capacity_state and sum(names == b) >= (problem.capacity or np.inf)
            acting = rates[c] * (names == a) * (not full and moves[c] < caps.get(name, np.inf))
            flows[:, table.code(b)] += acting
            paid += np.sum(big_q * acting**2 / 2)
    return flows, paid


@pytest.mark.parametrize("dt", [0.3, None])
@pytest.mark.parametrize("seed", [*range(8), "sis"])
def test_every_output_follows_from_the_event_log(seed, dt):
    problem = random_problem(1, 9, True, capacity=2) if seed == "sis" else None
    problem = (problem or random_table_problem(seed, 9)).replace(horizon=1.5, initial_infected=5)
    table, n, eta, rng = problem.disease, 9, problem.discount_rate, np.random.default_rng(0)
    k, caps = len(table.states), dict.fromkeys(list(table.controls)[-1:], 3)
    options = {"dt": dt, "log": True, "treatment_cap": caps or None, "reward": "steady"}
    simulator, actions, times, steady = started(problem, **options), [], [0.0], 0.0
    while not simulator.episodes["over"][0]:
        actions.append(rng.uniform(-1, 4, (len(table.controls), n)))
        simulator.step(actions[-1].reshape(1, -1))
        steady += np.exp(-eta * times[-1]) * simulator.report[0, REWARD]
        times.append(simulator.episodes["time"][0])
    log, ended = simulator.event_log(), simulator.episodes[0]

    def potential(status):
        counts = np.bincount(status, minlength=k)
        return simulator.steady.value(*counts[1:] if seed == "sis" else [counts])

    cuts, paid, shaped = np.union1d(times, log.times), 0.0, 0.0
    for time, span in zip(cuts, -np.diff(np.exp(-eta * cuts)) / eta, strict=False):
        status, action = log.states_at(time), actions[np.searchsorted(times, time, "right") - 1]
        moves = [np.sum(log.controls[log.times <= time] == c) for c in range(len(action))]
        flows, rate = flows_and_cost(problem, status, action.clip(0, problem.max_rate), moves, caps)
        for event in np.flatnonzero(log.times > time)[:1]:
            if log.times[event] <= cuts[cuts > time][0]:
                assert flows[log.nodes[event], log.statuses[event]] > 0
        drift = -eta * potential(status)
        for node, state in np.argwhere(flows):
            moved = np.where(np.arange(n) == node, state, status)
            drift += flows[node, state] * (potential(moved) - potential(status))
        paid, shaped = paid + span * rate, shaped + span * (rate + drift)
    assert len(log) > 3 and cost(ended) == pytest.approx(paid)
    assert steady * simulator.steady.scale == pytest.approx(-shaped)

    path = log.states_at(cuts)
    infected = table.rates.infected[path]
    assert (ended["peak"], ended["final_size"]) == (infected.sum(1).max(), infected.any(0).sum())
    assert ended["coverage"] == pytest.approx(np.diff(cuts) @ infected.sum(1)[:-1])
    assert ended["terminated"] == (not table.rates.active[path[-1]].any())
    assert ended["clipped"] == sum(np.sum((a < 0) | (a > problem.max_rate)) for a in actions)
    moved = np.zeros((len(table.controls), n), int)
    np.add.at(moved, (log.controls[log.controls >= 0], log.nodes[log.controls >= 0]), 1)
    assert np.array_equal(simulator.treated[0], moved.ravel())
    now = simulator.snapshot(0)
    assert now.moves == tuple(moved.sum(1)) and max(now.moves[-1:], default=0) <= 3
    seen = log.states_at(now.curve_times)
    assert np.array_equal(now.state_curves, [np.sum(seen == state, 1) for state in range(k)])
    assert np.array_equal(now.curve, table.rates.infected[seen].sum(1))
    states_alone = problem.state_costs[now.status, range(n)].sum()
    assert states_alone + now.rates**2 @ problem.control_costs.ravel() / 2 == pytest.approx(
        flows_and_cost(problem, now.status, action.clip(0, problem.max_rate), now.moves, caps)[1]
    )


@pytest.mark.parametrize("dt", [0.2, None])
def test_the_observation_is_one_hot_states_and_shares_of_neighbours(dt):
    problem = random_problem(4, 12, True, disease="seirs", horizon=2, initial_infected=5)
    simulator, weights = started(problem, 3, dt=dt), problem.network.adjacency().toarray()
    while not simulator.episodes["over"].all():
        one_hot = simulator.status[:, None] == np.arange(5)[:, None]
        shares = one_hot[:, 1:3] @ weights / np.maximum(weights.sum(0), 1e-300)
        assert np.allclose(simulator.obs, np.hstack([one_hot, shares]).reshape(3, -1))
        simulator.step(np.ones((3, 12)))


def test_under_fixed_rates_a_path_does_not_depend_on_steps_pauses_or_copies(monkeypatch):
    problem, action = vaccine_problem(), np.linspace(-1, 0, 68)
    rates = action_to_rate(action, problem)
    expected = finish(started(problem, dt=4.0, log=True), rates)
    whole = expected.event_log()
    monkeypatch.setattr("sis_gym.engine.simulator.WORK_PER_CALL", 7)
    monkeypatch.setattr("sis_gym.engine.simulator._FIRST_LOG_SIZE", 4)
    assert len(whole) > 100 and cost(run(problem, rates, 1)) == cost(expected.episodes)
    for dt in (0.07, None):
        simulator = started(problem, dt=dt, log=True, normalized=True)
        simulator.step([action])
        for each in (copy.deepcopy(simulator), pickle.loads(pickle.dumps(simulator)), simulator):
            log = finish(each, action).event_log()
            assert np.array_equal(log.nodes, whole.nodes) and np.allclose(log.times, whole.times)
            assert cost(each.episodes) == pytest.approx(cost(expected.episodes))
            assert np.array_equal(each.state_curves, expected.state_curves)


def test_changing_one_rate_gives_what_setting_them_all_gives():
    problem, rng = vaccine_problem(), np.random.default_rng(0)
    few, all_anew = started(problem, dt=0.05), started(problem, dt=0.05)
    action = np.full((1, 68), 0.5)
    while not few.episodes["over"][0]:
        action[0, rng.integers(68)] = rng.uniform(0, 9)
        all_anew._previous[:] = np.nan
        few.step(action)
        all_anew.step(action)
        assert np.array_equal(few.report, all_anew.report)


def test_after_a_redirect_only_the_state_and_the_new_key_matter():
    problem = vaccine_problem()
    start = np.arange(34, dtype=np.int8) % 5
    logs = []
    for before, after in [(1, 5), (2, 5), (1, 6)]:
        simulator = Simulator(problem, dt=4.0, log=True)
        simulator.seed(0, before)
        simulator.reset(np.arange(1), start)
        simulator.redirect(0, after)
        logs.append(finish(simulator, 1.0).event_log())
    assert np.array_equal(logs[0].start, start)
    assert logs[0].nodes.tolist() == logs[1].nodes.tolist() != logs[2].nodes.tolist()


def test_a_seed_has_the_same_first_cases_in_every_disease():
    starts = [started(Problem("karate", disease=name), 5).status for name in ("sis", "seir")]
    assert np.array_equal(*starts) and (starts[0].sum(axis=1) == starts[0][0].sum()).all()


def test_among_thousands_of_members_each_is_as_likely_to_move():
    """Beyond 2048 members a draw is rounded up, and may be rejected."""
    table = Disease(["S", "I"], transitions=[("I", "S", 1.0)])
    problem = Problem(nx.path_graph(2200), disease=table, initial_infected=1.0, horizon=0.05)
    recovered = finish(started(problem, 200, dt=1.0), 0.0).status == 0
    for part in (recovered, recovered[:, :30], recovered[:, 2048:2176], recovered[:, 2176:]):
        assert_mean(part.mean(axis=1), -np.expm1(-0.05))


def test_immunity_goes_on_waning_in_the_curves_after_termination():
    apart = {"infection_rate": 0, "transmission_reduction": 0}
    problem = Problem([(0, 1)], disease="sirs", initial_infected=2, horizon=5, **apart)
    simulator = finish(started(problem, 4000, dt=5.0), 0.0)
    generator = np.array([[0, 0, 0], [0, -1, 1], [0.5, 0, -0.5]])  # S, I, R
    assert simulator.episodes["terminated"].mean() > 0.9
    for point in (20, 100):
        assert_mean(simulator.state_curves[:, 3, point], 2 * expm(generator * point / 20)[1, 2])
    runner = Simulator(problem, policy=constant_policy(0, problem))
    runner.run(KEY, range(4000))
    assert np.array_equal(runner.state_curve_sums, simulator.state_curves.sum(axis=0))


@table_rate
def _by_neighbors(node, parameters, memory):
    own = node.costs[node.state] / 30 + node.position / node.control_cost + node.state
    return parameters[0] * (
        own + node.neighbors[1] * node.control + node.neighbors[0] / node.degree
    )


@table_gain
def _by_counts(control, counts, parameters, memory):
    return (1 + counts[control % 2]) / 5


def by_neighbors(problem, scale, status):
    """The same policy in numpy."""
    weights, n = problem.network.adjacency().toarray(), problem.n_nodes
    near = [(status == state) @ weights / weights[weights > 0].mean() for state in (0, 1)]
    degree, rates = weights.sum(0) / weights[weights > 0].mean(), []
    for c, moves in enumerate(problem.disease.rates.moves):
        state = np.where(moves[status] >= 0, status, np.argmax(moves >= 0))
        own = problem.state_costs[state, range(n)] / 30 + np.arange(n) / problem.control_costs[c]
        rate = np.minimum(scale * (own + state + near[1] * c + near[0] / degree), problem.max_rate)
        rates.append(rate * (1 + np.sum(status == c % 2, axis=1, keepdims=True)) / 5)
    return np.hstack(rates)


@table_evaluator
def _bumpy(view, parameters, memory, savings):
    """Any function of the state will do. This one is a sum over the nodes, and nowhere zero."""
    n, k, value, drift = len(view.status), len(view.counts), 0.0, 0.0
    for node in range(n):
        own = parameters[node * k + view.status[node]]
        value += own
        for state in range(k):
            drift += natural_rate(view, node, state) * (parameters[node * k + state] - own)
        for control in range(len(view.moves)):
            after = view.moves[control, view.status[node]]
            if after >= 0:
                savings[control * n + node] = own - parameters[node * k + after]
    return value, drift


@pytest.mark.parametrize("seed", [1, 2, 5, 6, 9])
def test_a_compiled_policy_has_its_exact_cost_and_a_control_variate_of_mean_zero(seed):
    problem = random_table_problem(seed).replace(discount_rate=4, horizon=4)
    policy, k = CompiledPolicy(np.array([0.7]), _by_neighbors, _by_counts), problem.disease.states
    states = np.random.default_rng(0).integers(len(k), size=(50, 4))
    rates = Simulator(problem, policy=policy).rates_in(states)
    assert np.allclose(rates, by_neighbors(problem, 0.7, states))
    bumpy = ValueFunction(np.random.default_rng(0).uniform(5, 50, 4 * len(k)), _bumpy)
    ended = run(problem, policy, 5000, value_function=bumpy)
    assert_mean(cost(ended), policy_values(problem, lambda s: by_neighbors(problem, 0.7, s)).cost)
    assert_mean(ended["control_variate"], 0)
    held = run(problem, policy, 5000, value_function=bumpy, dt=0.3, treatment_cap={"c0": 1})
    assert_mean(held["control_variate"], 0)
    assert held["moves"][:, 0].max() == 1 and held["control_variate"].std() > 1


def test_a_compiled_policy_with_held_actions_plays_as_its_rates_do_in_an_env():
    problem = random_table_problem(2).replace(horizon=2)
    policy = CompiledPolicy(np.array([0.7]), _by_neighbors, _by_counts)
    runner, simulator = Simulator(problem, policy=policy, dt=0.25), started(problem, 3000, dt=0.25)
    while not simulator.episodes["over"].all():
        simulator.step(runner.rates_in(simulator.status))
    assert np.allclose(cost(runner.run(KEY, range(3000))[0]), cost(simulator.episodes))


@pytest.mark.parametrize("case", CASES[5:], ids=lambda case: case["name"])
def test_the_steady_return_is_the_cost_with_less_variance(case):
    problem = problem_of(case, horizon=16)
    rates = np.repeat([case["constant"][c] for c in problem.disease.controls], problem.n_nodes)
    simulator = started(problem, 3000, dt=16.0, reward="steady")
    steady = simulator.steady
    first = steady.value(np.bincount(simulator.status[0], minlength=len(problem.disease.states)))
    estimates = first - steady.scale * finish(simulator, rates).report[:, REWARD]
    assert_mean(estimates, case["constant_cost"])
    assert estimates.var() < 0.6 * cost(simulator.episodes).var()
    assert 0.3 < simulator.report[:, REWARD].std() < 10


def test_the_steady_reward_credits_a_vaccine_at_once():
    def first_reward(rate):
        simulator = started(vaccine_problem(), dt=1e-6, reward="steady")
        simulator.step([np.repeat([0, rate], 34)])
        return simulator.report[0, REWARD]

    assert first_reward(0.5) > first_reward(0) > first_reward(50)


def test_the_potential_is_sensible_for_any_rates():
    rng = np.random.default_rng(0)
    names = ("infection_rate", "recovery_rate", "waning_rate", "discount_rate", "infection_cost")
    for _ in range(100):
        settings = {name: 10 ** rng.uniform(-6, 6) * (rng.random() < 0.8) for name in names}
        problem = vaccine_problem(transmission_reduction=0, **settings)
        steady = Simulator(problem, reward="steady").steady
        assert 0 < steady.scale < np.inf and steady.value([20, 0, 0, 14, 0]) == 0
        assert 0 <= steady.value([20, 4, 4, 2, 4]) < np.inf


@node_rate
def _for_the_paper(node, parameters, memory):
    return 1.0


def test_bad_input_is_refused():
    problem, nan = vaccine_problem(), CompiledPolicy(np.array([np.nan]), _by_neighbors)
    flu = problem_of(CASES[7])
    simulator = started(problem)
    refused = {
        "NaN at position 40": lambda: simulator.step([np.where(np.arange(68) == 40, np.nan, 1)]),
        "must be \\(1, 68\\)": lambda: simulator.step(np.ones((1, 34))),
        "0, 1, 2, 3 or 4": lambda: simulator.reset(np.arange(1), np.full(34, 5, np.int8)),
        "gave NaN": lambda: run(problem, nan, 1),
        "68 numbers": lambda: run(problem, CompiledPolicy(np.ones(34)), 1),
        "SIS model only": lambda: run(problem, CompiledPolicy(np.ones(1), _for_the_paper), 1),
        "not for the paper's": lambda: run(Problem(), nan, 1),
        "did you mean 'vaccinate'": lambda: Simulator(problem, treatment_cap={"vacinate": 1}),
        "must name its control": lambda: Simulator(flu, treatment_cap=1),
    }
    for message, call in refused.items():
        with pytest.raises(InputError, match=message):
            call()
    assert simulator.episodes["steps"][0] == 0
