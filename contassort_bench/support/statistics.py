"""Means with intervals, and growth-rate fits."""

import math
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import least_squares
from scipy.special import ndtr, stdtrit

from contassort_env.internal.numerics import Floats

# How many resamples a bootstrap draws, at the least.
_RESAMPLES = 2000
# The most weights that a bootstrap holds at once. With many runs, it resamples in batches.
_MOST_WEIGHTS = 2**21
# On the side of a long tail, the bootstrap-t takes this quantile in place of 2.5%. A resample holds
# no run worse than the sample's worst, so the plain quantile misses more often than it should.
_LONG_TAIL_LEVEL = 0.01
# A resample's standard error counts as 0 if it is below this share of the sample's.
_NO_SPREAD = 1e-6
# A ratio of two agents' regrets counts for at most this much, since a regret may be 0.
HIGHEST_RATIO = 1000


class Estimate(NamedTuple):
    """A mean, its standard error, and the half-width of its 95% Student-t interval."""

    mean: Floats
    se: Floats
    margin: Floats


def estimate_mean(samples: ArrayLike) -> Estimate:
    """Average over the first axis. With a single sample, the error and the margin are NaN."""
    values = np.asarray(samples, dtype=np.float64)
    mean = values.mean(axis=0)
    count = len(values)
    if count < 2:
        return Estimate(mean, mean * np.nan, mean * np.nan)
    se = values.std(axis=0, ddof=1) / np.sqrt(count)
    t_quantile = stdtrit(count - 1, 0.975)
    return Estimate(mean, se, t_quantile * se)


class Interval(NamedTuple):
    """A figure, and the ends of its 95% interval."""

    value: float
    low: float
    high: float


def bootstrap(statistic: Callable[[Floats], Floats], runs: int) -> Interval:
    """Return a statistic with its 95% bootstrap interval, found by resampling whole runs.

    The seed is fixed, so the same number of runs always gives the same resamples.

    Args:
        statistic: takes rows of weights, with a column for each run, and returns a figure for each
            row. A weight is the number of times that the run was drawn.
        runs: the number of runs. With fewer than two, the interval's ends are NaN.
    """
    value = float(statistic(np.ones((1, runs)))[0])
    if runs < 2:
        return Interval(value, math.nan, math.nan)

    figures = [statistic(weights) for weights in _resamples(runs)]

    # The expanded percentile interval (Hesterberg, 2014). Plain percentiles cover too little with
    # few runs, so they are widened as Student's t widens a normal interval.
    t_quantile = stdtrit(runs - 1, 0.025)
    tail = ndtr(t_quantile * math.sqrt(runs / (runs - 1)))
    low, high = np.nanquantile(np.concatenate(figures), [tail, 1 - tail]).tolist()
    return Interval(value, low, high)


def ratio_margins(numerators: Floats, denominators: Floats) -> tuple[float, float]:
    """Return how far the 95% interval of a ratio of totals reaches below it, and how far above.

    On the side of the longer tail, the margin comes from the studentized bootstrap, or bootstrap-t.
    On the other side it is Student's, and neither margin is ever less than that.

    Args:
        numerators: a value for each run. With fewer than two runs, the margins are NaN.
        denominators: a positive value for each run.
    """
    runs = len(numerators)
    if runs < 2:
        return math.nan, math.nan

    # Take out the sample's own ratio, so that a resample's ratio is its deviation from the sample.
    residuals = numerators - denominators * numerators.sum() / denominators.sum()
    terms = np.column_stack(
        [residuals, denominators, residuals**2, residuals * denominators, denominators**2]
    )

    def deviations_and_errors(weights: Floats) -> tuple[Floats, Floats]:
        """For each row of weights, the deviation and its standard error by the delta method."""
        sum_r, sum_d, sum_rr, sum_rd, sum_dd = (weights @ terms).T
        deviations = sum_r / sum_d
        squares = sum_rr - 2 * deviations * sum_rd + deviations**2 * sum_dd
        return deviations, np.sqrt(squares.clip(min=0) * runs / (runs - 1)) / sum_d

    _, (error,) = deviations_and_errors(np.ones((1, runs)))

    # Find the t statistic of each resample. One whose runs are all alike has none.
    t_values = []
    for weights in _resamples(runs):
        deviations, errors = deviations_and_errors(weights)
        has_spread = errors > _NO_SPREAD * error
        t_values += (deviations[has_spread] / errors[has_spread]).tolist()
    t_low, t_high = np.quantile(t_values or [0.0], [_LONG_TAIL_LEVEL, 1 - _LONG_TAIL_LEVEL])

    # Resamples that fall far short of the sample show that the sample may fall far short of the
    # truth. So the bootstrap's longer side gives the margin on the opposite side.
    student = stdtrit(runs - 1, 0.975)
    if -t_low > t_high:
        return float(student * error), float(max(-t_low, student) * error)
    return float(max(t_high, student) * error), float(student * error)


def _resamples(runs: int) -> Iterator[Floats]:
    """Yield batches of resamples. Each resample is a row that says how often each run was drawn."""
    batch_size = min(max(_MOST_WEIGHTS // runs, 1), _RESAMPLES)
    if batch_size == _RESAMPLES:
        yield _single_batch(runs)
        return
    rng = np.random.default_rng(0)
    for _ in range(math.ceil(_RESAMPLES / batch_size)):
        yield _batch(rng, runs, batch_size)


@lru_cache(maxsize=2)
def _single_batch(runs: int) -> Floats:
    """All the resamples of a few runs. Drawing them takes most of an interval's time."""
    return _batch(np.random.default_rng(0), runs, _RESAMPLES)


def _batch(rng: np.random.Generator, runs: int, size: int) -> Floats:
    return rng.multinomial(runs, np.full(runs, 1 / runs), size).astype(np.float64)


def fit_logarithm(customers: ArrayLike, regret: ArrayLike) -> tuple[float, float]:
    """Fit R = a + b·log T to the regret R after T customers by least squares. Return (a, b)."""
    slope, intercept = np.polyfit(np.log(customers), np.asarray(regret, dtype=np.float64), 1)
    return float(intercept), float(slope)


def fit_power(customers: ArrayLike, regret: ArrayLike) -> tuple[float, float]:
    """Fit R = a·T^b by least squares. Return (a, b), which are NaN unless every R is positive.

    The errors that are squared are those of R itself. The paper says that it regresses log R on
    log T, but only this fit turns its tables into its printed exponents.
    """
    t = np.asarray(customers, dtype=np.float64)
    r = np.asarray(regret, dtype=np.float64)
    if not (r > 0).all():
        return np.nan, np.nan

    def residuals(parameters: Floats) -> Floats:
        log_a, b = parameters
        return (np.exp(log_a) * t**b - r) / r.max()

    # Start the nonlinear fit from the regression of log R on log T.
    start = fit_logarithm(t, np.log(r))
    log_a, b = least_squares(residuals, start).x
    return float(np.exp(log_a)), float(b)
