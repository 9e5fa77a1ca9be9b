"""The intervals of losses and of their differences."""

import numpy as np
import pytest
from scipy import stats

from contassort_bench.evaluation.losses import loss, loss_difference, share_won

RUNS = 200
TRIALS = 1000


def log_normal(rng, sigma, size):
    """Draws whose mean is 1."""
    return rng.lognormal(-(sigma**2) / 2, sigma, size)


TAILS = {
    "log-normal": lambda rng: log_normal(rng, 1.5, RUNS),
    "Pareto": lambda rng: (1 + rng.pareto(2.1, RUNS)) * 1.1 / 2.1,
}


@pytest.mark.parametrize("tail", TAILS)
@pytest.mark.parametrize("seeds", [1, 5])
def test_intervals_cover_the_true_loss_under_heavy_tails(tail, seeds):
    """A regret is 25 × the market's luck × the run's × the seed's, so the true loss is 1%."""
    rng = np.random.default_rng(0)
    covered = 0
    for _ in range(TRIALS):
        luck_of_seeds = log_normal(rng, 0.4, (seeds, 1)) if seeds > 1 else 1
        regrets = 25 * TAILS[tail](rng) * log_normal(rng, 0.3, (seeds, RUNS)) * luck_of_seeds
        _, low, high = loss(regrets, rng.uniform(1000, 4000, RUNS))
        covered += low < 1 < high
    print(f"\ncovered {covered / TRIALS:.1%}")
    assert 0.9 <= covered / TRIALS < 0.99


def test_the_interval_of_a_difference_covers_the_seeds_of_both_methods():
    rng = np.random.default_rng(0)
    covered = 0
    for _ in range(TRIALS // 2):
        markets = 25 * log_normal(rng, 1, RUNS)
        one, other = markets * log_normal(rng, 0.3, (2, 4, 1)) * log_normal(rng, 0.5, (2, 4, RUNS))
        _, low, high = loss_difference(2 * one, other, np.full(RUNS, 2500.0))
        covered += low < 1 < high
    assert covered / (TRIALS // 2) >= 0.9


def test_where_only_the_seeds_differ_the_interval_is_students():
    losses = np.array([4.0, 5, 7, 8])
    optima = np.array([100.0, 300, 200])
    expected = stats.ttest_1samp(losses, 0).confidence_interval()
    assert loss(np.outer(losses / 100, optima), optima) == pytest.approx((6, *expected))


def test_the_interval_reaches_further_on_the_side_of_the_tail():
    regrets = np.append(np.linspace(9, 11, 49), 100)[None]
    optima = np.full(50, 100.0)
    value, low, high = loss(regrets, optima)
    assert low == pytest.approx(stats.ttest_1samp(regrets[0], 0).confidence_interval().low)
    assert high - value > 2 * (value - low)
    mirrored = loss_difference(0 * regrets, regrets, optima)
    assert mirrored == pytest.approx((-value, -high, -low))


def test_every_pair_of_members_counts_in_the_share_won():
    assert share_won(np.array([[1.0, 5], [3, 2]]), np.array([[2.0, 2]])) == 1.5 / 4
