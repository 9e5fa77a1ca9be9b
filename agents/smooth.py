"""A policy that shares what it learns along the continuum."""

import copy
import math

import numpy as np
from numpy.typing import ArrayLike

from contassort_env import Assortment
from contassort_env.estimation import Bands
from contassort_env.estimation.matern import Matern
from contassort_env.estimation.posterior import Posterior, bands_at

from .parts.holder import HoldingAgent

# All constants were chosen on random instances; docs/smooth.md says how.
_PRIORS = (
    *(Matern(2, length, sd=1.3, level_sd=1.0) for length in (0.06, 0.13, 0.28, 0.6)),
    Matern(0, length=0.3, sd=1.0, level_sd=1.0),
)
_TYPICAL_PREFERENCE = 0.6
_CUSTOMER_GROWTH, _REGRET_GROWTH = 0.08, 0.035
_TOLERANCE = 0.02


class Smooth(HoldingAgent):
    """Optimism under a Gaussian-process posterior for log v; any capacity, any w, no horizon.

    With v̂ the estimate, σ the posterior sd of log v, ρ̂ the best revenue under v̂ and n(x) the
    non-buyers who were shown x, it fills the capacity where u·(w − ρ̂) is largest, for

        u = v̂·exp(βσ) + 4·(t/1000)^0.3 / (1 + n),  β = max(1 + log((t + 1)/1000)/4, 0.2).

    The second term finds peaks that the prior thinks impossible. An offer stands until t has grown
    by 8%, or its estimated regret has added 3.5% to the total so far.
    """

    def start(self) -> None:
        """Begin from the prior."""
        super().start()
        self._posterior = Posterior(_PRIORS, _TYPICAL_PREFERENCE)
        self._estimated_regret = 0.0

    def estimate(self, x: ArrayLike | None = None, level: float = 0.95) -> Bands:
        """The current estimate of v with a pointwise band. Asking changes no later action."""
        posterior = copy.deepcopy(self._posterior)
        posterior.fit(*self._tally.counts(), _TOLERANCE)
        # The Poisson form takes the number of non-buyers as exact; add its noise.
        variance = posterior.log_variance() + 1 / (1 + self._tally.passes)
        return bands_at(x, posterior.preference(), variance, level)

    def _plan(self, t: int) -> tuple[Assortment, int]:
        sales, exposure = self._tally.counts()
        self._posterior.fit(sales, exposure, _TOLERANCE)
        v = self._posterior.preference()
        beta = max(1 + math.log((t + 1) / 1000) / 4, 0.2)
        optimistic = v * np.exp(beta * np.sqrt(self._posterior.log_variance()))
        optimistic += 4 * (t / 1000) ** 0.3 / (1 + exposure)
        offer, regret = self._planner.plan(v, optimistic)

        budget = _REGRET_GROWTH * self._estimated_regret
        affordable = budget / regret if budget and regret else math.inf
        customers = 1 + int(min(_CUSTOMER_GROWTH * t, affordable))
        self._estimated_regret += regret * customers
        return offer, customers
