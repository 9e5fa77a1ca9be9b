"""The smooth estimator: penalised likelihood, with its smoothness chosen from the data."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from ..assortment import Assortment, as_assortment
from ..instance import Instance
from ..numerics.compiled import Floats
from ..numerics.functions import bin_centres
from ..numerics.lines import Lines
from ..problem import RevenueCurve
from .cells import CellLog, coverage
from .heaping import unheaped_sales
from .log import SalesLog
from .matern import Matern, covariance_by_lag
from .posterior import Bands, Posterior, bands_at, normal_quantile

_CELLS = 480
_LEVEL_SD = 2.0
_PRIORS = (
    *(
        Matern(2, length, sd, _LEVEL_SD)
        for length in (0.04, 0.08, 0.16, 0.32, 0.64)
        for sd in (0.3, 0.8, 2.0)
    ),
    *(Matern(0, 0.5, sd, _LEVEL_SD) for sd in (0.3, 0.8, 2.0)),
)
_TOLERANCE = 2e-3


class SmoothEstimate(Instance):
    """The ``Instance`` that ``smooth_mle`` returns; it also knows its own uncertainty."""

    _cells: CellLog
    _posterior: Posterior

    def bands(self, x: ArrayLike | None = None, level: float = 0.95) -> Bands:
        """The estimate of v with a pointwise credible band, at ``x`` or on a fine grid."""
        return bands_at(x, self._posterior.preference(), np.diag(self._covariance), level)

    def revenue_interval(self, offer: Assortment, level: float = 0.95) -> tuple[float, float]:
        """A credible interval for the expected revenue of ``offer``, by the delta method."""
        revenue = self.expected_revenue(offer)
        masses = coverage(as_assortment(offer), _CELLS) * self._posterior.preference() / _CELLS
        w = RevenueCurve(self.revenue, self.breakpoints).bin_means(_CELLS)
        gradient = masses * (w - revenue) / (1 + masses.sum())
        margin = normal_quantile(level) * math.sqrt(max(gradient @ self._covariance @ gradient, 0))
        if revenue > 0 and w[masses > 1e-15].min(initial=0) >= 0:  # work on the log scale
            factor = math.exp(margin / revenue)
            return revenue / factor, revenue * factor
        return revenue - margin, revenue + margin

    @cached_property
    def _covariance(self) -> Floats:
        """Of log v. The Poisson form would leave out the noise in the number of non-buyers."""
        posterior = self._posterior
        prior = linalg.toeplitz(posterior.weights @ covariance_by_lag(_PRIORS, _CELLS))
        information = self._cells.information(posterior.preference() / _CELLS)
        within = np.linalg.solve(np.eye(_CELLS) + prior @ information, prior)
        apart = posterior.disagreement()
        return within + (apart.T * posterior.weights) @ apart


def smooth_mle(
    log: SalesLog, *, revenue: Callable[[Any], Any] | None = None, capacity: float = 1.0
) -> SmoothEstimate:
    """Fit log v under a range of Matérn priors, and average the fits by their evidence.

    Works for any mix of offers. Purchases heaped at round amounts are spread out first.
    """
    cells = CellLog(log, _CELLS)
    # Half a non-buyer, shared among the offers, keeps the start finite if everyone bought.
    exposure = cells.spread(cells.passes + 0.5 * cells.visits / log.customers)
    sales = unheaped_sales(log.purchases, cells.spread(cells.visits))
    posterior = Posterior(
        _PRIORS, typical=(sales.sum() + 0.5) / exposure.mean(), with_variances=False
    )
    posterior.fit(sales, exposure, _TOLERANCE)
    # Non-buyers are a noisy exposure; their expected number makes the fit the logit model's own.
    for round_ in range(100):
        previous, exposure = exposure, cells.exposure(posterior.preference() / _CELLS)
        if np.allclose(exposure, previous, rtol=1e-3):
            break
        posterior.fit(sales, exposure, _TOLERANCE, negligible=1e-6 if round_ else 0.0)

    v = posterior.preference()
    knots = np.concatenate([[0.0], bin_centres(_CELLS), [1.0]])
    preference = Lines.linear(knots, np.pad(v, 1, mode="edge"))
    estimate = SmoothEstimate(preference, revenue, capacity)
    vars(estimate).update(_cells=cells, _posterior=posterior)
    return estimate
