import numpy as np
import pytest

import sis_gym
from sis_gym.engine import Purpose, stream_key
from sis_gym.paper import budget
from sis_gym.paper.budget import match_budget, mean_treatments

USA = sis_gym.Problem()
EQUAL = np.ones(USA.n_nodes)
# `soc` at the paper's settings, from 40,000 episodes of an independent simulator.
SOC_RATE, SOC_TREATMENTS, SOC_SEM = 22.8073, 262.58, 0.94
SEARCH_ERROR = 0.015  # the standard error, as a share, of the counts that a root rests on


def treatments(name, problem, scale, episodes):
    agent = sis_gym.make_agent(name, problem, scale=scale)
    return sis_gym.evaluate(agent, problem, episodes).treatments


def test_the_budget_agrees_with_an_independent_simulator():
    found = mean_treatments(USA, SOC_RATE * EQUAL)
    assert found["sem"] <= 0.005 * found["mean"]
    assert abs(found["mean"] - SOC_TREATMENTS) < 4 * np.hypot(found["sem"], SOC_SEM)


def test_uniform_matches_soc_at_two_rates():
    roots = match_budget(USA, EQUAL, SOC_TREATMENTS)
    # The count goes as the scale to the power 0.85 at one root, and -2.3 at the other.
    assert roots.lower == pytest.approx(0.65, rel=3 * SEARCH_ERROR / 0.85)
    assert roots.upper == pytest.approx(SOC_RATE, rel=3 * SEARCH_ERROR / 2.3)


def test_both_roots_hold_on_scoring_episodes():
    roots = match_budget(USA, USA.network.strengths, 600)
    assert roots.upper > 2 * roots.lower
    for scale in (roots.lower, roots.upper):
        found = treatments("most-neighbors", USA, scale, 2000)
        assert found.mean() == pytest.approx(600, rel=0.05)


def test_a_lone_node_has_the_root_that_theory_gives_and_no_other():
    # It is treated before it recovers with probability λ/(λ + δ), which never falls.
    problem = sis_gym.Problem(np.zeros((1, 1)))
    roots = match_budget(problem, np.ones(1), 0.75)
    assert roots.lower / (roots.lower + 1) == pytest.approx(0.75, rel=3 * SEARCH_ERROR)
    assert roots.upper is None


def test_a_budget_above_the_peak_has_no_root_and_gets_the_peak():
    roots = match_budget(USA, EQUAL, 1100)
    assert (roots.lower, roots.upper) == (None, None)
    below, peak, above = (
        treatments("uniform", USA, roots.closest * factor, 100).mean() for factor in (0.5, 1, 2)
    )
    assert max(below, above) < peak < 1100


def test_a_budget_just_under_the_peak_is_found_between_the_doublings():
    roots = match_budget(USA, EQUAL, 998.12)  # what soc's rate of 7.0853 gives
    assert 5 < roots.lower <= roots.upper < 9


def test_a_low_max_rate_removes_the_upper_root():
    roots = match_budget(USA.replace(max_rate=10), EQUAL, SOC_TREATMENTS)
    assert roots.lower == pytest.approx(0.65, rel=3 * SEARCH_ERROR / 0.85)
    assert roots.upper is None
    assert roots.closest >= 10


@pytest.mark.parametrize(
    ("weights", "target", "lower"), [(EQUAL, 0, 0.0), (0 * EQUAL, 0, 0.0), (0 * EQUAL, 5, None)]
)
def test_no_budget_or_no_weights(weights, target, lower):
    assert match_budget(USA, weights, target) == (lower, None, 0.0)


def test_matching_uses_tuning_episodes_only_and_ignores_the_number_of_cores(monkeypatch):
    keys, run_compiled = set(), budget.run_compiled

    def watched(config, rule, key, *rest):
        keys.add(key)
        return run_compiled(config, rule, key, *rest)

    monkeypatch.setattr(budget, "run_compiled", watched)
    problem = sis_gym.Problem("kite", horizon=2)
    alone, shared = (match_budget(problem, np.ones(10), 8, jobs) for jobs in (1, 3))
    assert alone == shared
    assert alone.lower < alone.upper
    assert keys == {stream_key(0, Purpose.TUNING)}
