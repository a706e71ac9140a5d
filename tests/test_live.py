"""The live controller, driven by a world that is simulated here, apart from the engine."""

import networkx as nx
import numpy as np
import pytest
import scipy.stats
from support import assert_same_mean

import sis_gym
from sis_gym import InputError, LiveController, Problem

PROBLEM = Problem(
    nx.path_graph("abcd"),
    infection_rate=3,
    transmission_reduction=2,
    initial_infected=["b"],
    horizon=1,
)


def jumpy(state):
    """Rates that rise and fall a great deal from one event to the next."""
    return np.where(state.infected_neighbors == 1, 9.0, 1.0) * [1, 0.5, 2, 1]


def live_treatments(seed):
    rng, matrix = np.random.default_rng([1, seed]), PROBLEM.network.adjacency().toarray()
    controller, treatments = LiveController(jumpy, PROBLEM, ["b"], seed=seed), []
    while (status := controller.status).any():
        pressure = matrix @ (3 * (status > 0) - 2 * (status == 2))
        rates = np.where(status == 0, pressure, 1 + 5 * (status == 2))
        time, plan = controller.time + rng.exponential(1 / rates.sum()), controller.next_treatment()
        if min(time, plan.time if plan else time) > 1:
            break
        if plan and plan.time < time:
            controller.report_treatment(plan.node, plan.time)
            treatments.append((plan.time, "abcd".index(plan.node)))
        else:
            node = rng.choice(4, p=rates / rates.sum())
            report = controller.report_recovery if status[node] else controller.report_infection
            report("abcd"[node], time)
    return treatments


def simulated_treatments(episode):
    log = sis_gym.record_episode(jumpy, PROBLEM, episode=episode)
    return list(zip(log.times[log.statuses == 2], log.nodes[log.statuses == 2], strict=True))


def test_treatments_have_the_simulators_law():
    sides = [[run(k) for k in range(2500)] for run in (live_treatments, simulated_treatments)]
    assert_same_mean(*([len(episode) for episode in side] for side in sides))
    for k in (0, 2):
        kth = [np.array([episode[k] for episode in side if len(episode) > k]) for side in sides]
        assert scipy.stats.ks_2samp(kth[0][:, 0], kth[1][:, 0]).pvalue > 1e-4
        counts = [np.bincount(side[:, 1].astype(int), minlength=4) for side in kth]
        assert scipy.stats.chi2_contingency(counts).pvalue > 1e-4


@pytest.mark.parametrize(
    "report, node, time, message",
    [
        ("report_infection", "a", 0.5, "before the last report"),
        ("report_infection", "b", 2, "cannot fall ill"),
        ("report_recovery", "a", 2, "cannot recover: it is healthy"),
        ("report_treatment", "c", 2, "it is under treatment"),
        ("report_infection", "z", 2, "unknown node"),
        ("report_infection", "a", float("nan"), "time"),
    ],
)
def test_a_refused_report_changes_nothing(report, node, time, message):
    tried, twin = (LiveController("soc", PROBLEM, ["b", "c"], ["c"], time=1, seed=0) for _ in "12")
    with pytest.raises(InputError, match=message):
        getattr(tried, report)(node, time)
    assert tried.next_treatment() == twin.next_treatment()
    for controller in (tried, twin):
        controller.report_infection("d", 1.001)
    assert tried.next_treatment() == twin.next_treatment()
    assert tried.status.tolist() == [0, 1, 2, 1]


def test_a_plan_that_was_missed_lapses():
    controller = LiveController("soc", PROBLEM, ["b"], seed=0)
    late = controller.next_treatment().time + 5
    controller.report_infection("a", late)
    assert controller.next_treatment().time > late


def test_nobody_is_planned_without_patients_or_budget():
    assert LiveController("soc", PROBLEM, []).next_treatment() is None
    assert LiveController("soc", PROBLEM).next_treatment().node == "b"
    agent = sis_gym.make_agent("uniform-fl", PROBLEM, budget=0.5)
    controller = LiveController(agent, PROBLEM, ["a", "b"], seed=0)
    plan = controller.next_treatment()
    controller.report_treatment(plan.node, plan.time)
    assert controller.next_treatment() is None
