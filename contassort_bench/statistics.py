"""Means with intervals, and growth-rate fits."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from contassort_env.compiled import Floats


class Estimate(NamedTuple):
    """A mean, its standard error, and the half-width of its 95% Student-t interval."""

    mean: Floats
    se: Floats
    margin: Floats


def estimate_mean(samples: ArrayLike) -> Estimate:
    """Average over the first axis. One sample has no error estimate, so that is NaN."""
    values = np.asarray(samples, dtype=np.float64)
    mean, count = values.mean(axis=0), len(values)
    if count < 2:
        return Estimate(mean, mean * np.nan, mean * np.nan)
    se = values.std(axis=0, ddof=1) / np.sqrt(count)
    return Estimate(mean, se, stdtrit(count - 1, 0.975) * se)


def fit_logarithm(customers: ArrayLike, regret: ArrayLike) -> tuple[float, float]:
    """Least-squares (a, b) in R = a + b·log T."""
    slope, intercept = np.polyfit(np.log(customers), np.asarray(regret, dtype=np.float64), 1)
    return float(intercept), float(slope)


def fit_power(customers: ArrayLike, regret: ArrayLike) -> tuple[float, float]:
    """Least-squares (a, b) in log R = log a + b·log T; NaN unless R is positive."""
    if not (np.asarray(regret) > 0).all():
        return np.nan, np.nan
    intercept, slope = fit_logarithm(customers, np.log(regret))
    return float(np.exp(intercept)), slope
