"""The checks on an interval, on costs whose true mean is known."""

import numpy as np
import pytest
import scipy.stats

from sis_gym import evaluate
from sis_gym.evaluation.results.statistics import (
    differ_significantly,
    few_episodes_dominate,
    interval,
)

MEAN = 200 + 0.03 * 8000


def outbreaks(rng, shape):
    """Most episodes cost about 200, and 3% of them about 8000 more."""
    return rng.exponential(200, shape) + (rng.random(shape) < 0.03) * rng.gamma(4, 2000, shape)


def test_intervals_that_miss_for_want_of_outbreaks_get_the_warning():
    rng, missed, silent = np.random.default_rng(0), 0, 0
    for cost in outbreaks(rng, (1000, 100)):
        ends = interval(cost)
        miss = not ends["low"] <= MEAN <= ends["high"]
        missed += miss
        silent += miss and not few_episodes_dominate(cost)
    assert missed > 120 and silent < 50  # a 95% interval may miss 50
    assert not few_episodes_dominate(outbreaks(rng, 10_000))


def test_the_raw_cost_shows_a_tail_that_the_adjusted_one_hides():
    rng = np.random.default_rng(1)
    adjusted = rng.normal(MEAN, 5, 500)
    assert not few_episodes_dominate(adjusted)
    assert few_episodes_dominate(adjusted, outbreaks(rng, 500))
    assert few_episodes_dominate(np.stack([adjusted] * 3), outbreaks(rng, (3, 500)))


@pytest.mark.parametrize("agent", ["optimal", "soc", "none"])
@pytest.mark.parametrize("episodes", [200, 1000])
def test_ordinary_runs_pass_both_checks(agent, episodes):
    result = evaluate(agent, "SIS-Kite-v0", episodes, gap=True, jobs=1)
    assert not few_episodes_dominate(result.adjusted_cost, result.cost)
    assert not differ_significantly(result.cost, result.adjusted_cost)


@pytest.mark.parametrize("samples", [np.zeros(50), np.full((2, 50), 0.1), np.ones(1)])
def test_constant_costs_pass_both_checks(samples):
    assert not few_episodes_dominate(samples)
    assert not differ_significantly(samples, samples)


@pytest.mark.parametrize("episodes", [30, 100])
def test_means_differ_for_foresight_and_seldom_by_chance(episodes):
    rng, runs = np.random.default_rng(2), 2000
    honest = rng.normal(90, 30, (runs, 2, episodes))
    expected = runs * 2 * scipy.stats.t.sf(4, episodes - 1)
    assert sum(differ_significantly(*run) for run in honest) <= expected + 4 * expected**0.5 + 1
    foreseen = rng.gamma(2, 45, episodes)  # its mean is 90
    assert differ_significantly(foreseen, rng.normal(180, 10, episodes))
    assert not differ_significantly(foreseen, rng.normal(90, 10, episodes))
