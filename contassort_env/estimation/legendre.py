"""The Legendre boundary-kernel estimator (appendix E.4)."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numpy.polynomial import legendre

from ..line.lines import Lines
from ..markets.logit import Instance
from ..numerics.compiled import Floats, kernel
from ..numerics.functions import equal_edges
from ..support.checks import positive_number, whole_number
from .log import SalesLog

_MAX_INTERVALS = 50
_MAX_ORDER = 20
_GRID = 512


def legendre_kde(
    log: SalesLog,
    *,
    revenue: Callable[[Any], Any] | None = None,
    capacity: float = 1.0,
    bandwidth: float | None = None,
    order: int | None = None,
) -> Instance:
    """Smooth the purchases of each offered interval, and average where intervals overlap.

    For an interval of length c shown to M customers, the defaults are the paper's
    h = min(c/2, 1/e) and ℓ = round(log(−2M·log h)/2 − 1/2). Kernels of order 2 and up, and all
    boundary kernels but order 0, go negative, so the estimate is clipped at 0. It is computed on
    a grid of 512 cells and joined by straight lines; where nothing was offered it is 0.

    Args:
        log: the customers' offers, with at most 50 distinct intervals, and purchases.
        revenue: w of the returned market; by default w(x) = x.
        capacity: the returned market's capacity.
        bandwidth: the widest h, in place of 1/e.
        order: ℓ for every interval, from 0 to 20.

    Returns:
        The fitted market.

    Raises:
        TypeError: ``revenue`` is not a function.
        ValueError: the log has too many intervals, or an argument is outside its limits.
    """
    if len(log._intervals) > _MAX_INTERVALS:
        raise ValueError(
            f"the kernel estimator needs a few repeated offers: the limit is {_MAX_INTERVALS} "
            f"distinct intervals, and the log has {len(log._intervals):,}; use the smooth estimator"
        )
    widest = 1 / math.e if bandwidth is None else positive_number("bandwidth", bandwidth)
    if order is not None:
        order = whole_number("order", order, low=0, high=_MAX_ORDER)
    edges = np.union1d(equal_edges(_GRID), log._intervals)
    totals, overlaps = np.zeros((len(edges) - 1, 2)), np.zeros((len(edges) - 1, 1))
    for (a, b), offer in zip(log._intervals, log._owners, strict=True):
        h = min((b - a) / 2, widest)
        first, last = np.searchsorted(edges, [a, b])
        sums = kernel_sums(
            edges[first : last + 1],
            np.sort(log.purchases[log._offer_of_purchase == offer]),
            (a, b),
            h,
            default_order(log._visits[offer], h) if order is None else order,
        )
        estimate = sums / ((log._non_buyers[offer] + 1) * h)
        totals[first:last] += np.column_stack([estimate[:-1], estimate[1:]])
        overlaps[first:last] += 1
    values = np.maximum(totals / np.maximum(overlaps, 1), 0.0)
    preference = Lines.linear(np.repeat(edges, 2)[1:-1], values.ravel())
    return Instance(preference, revenue, capacity)


def default_order(customers: float, bandwidth: float) -> int:
    """The paper's ℓ*."""
    return max(0, round(math.log(-2 * customers * math.log(bandwidth)) / 2 - 0.5))


def kernel_sums(
    x: Floats, sorted_purchases: Floats, support: tuple[float, float], h: float, order: int
) -> Floats:
    """Σ_X K_x((X − x)/h) at each x.

    The paper's γ·u + ζ maps the window [x − h, x + h], cut to the support, onto [−1, 1].
    """
    low, high = np.maximum(x - h, support[0]), np.minimum(x + h, support[1])
    gamma, zeta = 2 * h / (high - low), (2 * x - low - high) / (high - low)
    weights = gamma[:, None] * legendre.legvander(zeta, order) * (np.arange(order + 1) + 0.5)
    return _window_sums(sorted_purchases, low, high, weights @ _powers_of_legendre(order))


@cache
def _powers_of_legendre(order: int) -> Floats:
    """Row j holds the coefficients of P_j."""
    rows = [legendre.leg2poly(row) for row in np.eye(order + 1)]
    return np.array([np.pad(row, (0, order + 1 - len(row))) for row in rows])


@kernel
def _window_sums(points: Floats, low: Floats, high: Floats, polynomials: Floats) -> Floats:
    sums, z, values = np.zeros(len(low)), np.empty(len(points)), np.empty(len(points))
    for i in range(len(low)):
        centre, scale = (low[i] + high[i]) / 2, 2 / (high[i] - low[i])
        window = points[np.searchsorted(points, low[i]) : np.searchsorted(points, high[i], "right")]
        for k in range(len(window)):
            z[k], values[k] = (window[k] - centre) * scale, 0.0
        for coefficient in polynomials[i, ::-1]:  # outermost, so that the points vectorise
            for k in range(len(window)):
                values[k] = values[k] * z[k] + coefficient
        sums[i] = values[: len(window)].sum()
    return sums
