"""The binned maximum-likelihood estimator (appendix E.3), for any mix of offers."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from ..line.lines import Lines
from ..markets.logit import Instance
from ..numerics.compiled import Booleans, Floats
from ..support.checks import positive_number, whole_number
from .cells import CellLog, cell_of
from .log import SalesLog

_MAX_BINS = 1000


def binned_mle(
    log: SalesLog,
    bins: int = 20,
    *,
    revenue: Callable[[Any], Any] | None = None,
    capacity: float = 1.0,
    fallback: float = 5.0,
) -> Instance:
    """The step function on equal bins that makes ``log`` most likely.

    With one offer, or disjoint ones, bin i's height is N × its sales ÷ its offer's non-buyers.
    A bin never offered gets 0.

    Args:
        log: the customers' offers and purchases.
        bins: N, up to 1,000.
        revenue: w of the returned market; by default w(x) = x.
        capacity: the returned market's capacity.
        fallback: the paper's v̄: the height of a bin that nobody turned down, where the likelihood
            has no maximum.

    Returns:
        The fitted market.

    Raises:
        TypeError: ``revenue`` is not a function.
        ValueError: an argument is outside its limits.
    """
    bins = whole_number("bins", bins, high=_MAX_BINS)
    fallback = positive_number("fallback", fallback)
    cells = CellLog(log, bins)
    bounded = _bounded_bins(log, cells)
    unbounded = (cells.spread(cells.visits) > 0) & ~bounded
    masses = np.where(unbounded, fallback / bins, 0.0)
    free = bounded & (cells.sales > 0)
    masses[free] = cells.sales[free] / np.maximum(cells.spread(cells.non_buyers)[free], 1e-3)
    _maximise(cells, masses, free)
    return Instance(Lines.steps(bins * masses), revenue, capacity)


def _bounded_bins(log: SalesLog, cells: CellLog) -> Booleans:
    """Bins that someone turned down: for nothing, or for a bin that is itself bounded."""
    purchase_bins = cell_of(log.purchases, len(cells.sales))
    bounding = cells.non_buyers > 0
    while True:
        bounded = cells.spread(bounding.astype(np.float64)) > 0
        linked = log._offer_of_purchase[bounded[purchase_bins]]
        if bounding[linked].all():
            return bounded
        bounding[linked] = True


def _maximise(cells: CellLog, masses: Floats, free: Booleans) -> None:
    """Damped Newton steps in log m, in place."""

    def log_likelihood(m: Floats) -> float:
        chosen = cells.sales[free] @ np.log(m[free])
        return float(chosen - cells.visits @ np.log1p(cells.offer_masses(m)))

    for _ in range(200):
        score = (cells.sales - masses * cells.exposure(masses))[free]
        if (np.abs(score) <= 1e-9 * cells.sales[free]).all():
            return
        step = np.zeros_like(masses)
        step[free] = np.linalg.lstsq(cells.information(masses)[np.ix_(free, free)], score)[0]
        step /= max(1.0, np.abs(step).max())
        before = log_likelihood(masses)
        while np.abs(step).max() > 1e-3 and log_likelihood(masses * np.exp(step)) < before:
            step /= 2
        masses *= np.exp(step)
    warnings.warn("the binned MLE did not converge; try fewer bins", stacklevel=3)
