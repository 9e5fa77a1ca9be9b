"""A policy that has learned, from many markets, what a new one is likely to be."""

import math

import numpy as np

from contassort_env import Assortment

from .parts.holder import HoldingAgent
from .parts.network import BINS, features, log_quantiles, numpy_layer, shipped_weights, tilted_mean

# Chosen on the training family; docs/pretrained.md says how.
_OPTIMISM, _OPTIMISM_DECLINE, _FADING, _SPREAD = 1.2, 0.3, 1.5, 1.2
_CUSTOMER_GROWTH = 0.06
_TRUSTED_SALES = 300


class Pretrained(HoldingAgent):
    """Optimism under a network's beliefs about v; any capacity, horizon and w, and no torch.

    The network reads the sales and refusals in 128 bins, and gives quantiles of v in each. With ρ̂
    the best revenue under their mean, the agent fills the capacity where u·(w − ρ̂) is largest. u
    averages the upper quantiles, the less so as the horizon draws near.
    """

    def start(self) -> None:
        """Begin with no customers."""
        self._require_line()
        super().start()

    def _plan(self, t: int) -> tuple[Assortment, int]:
        sales, refusals = self._tally.on_bins(BINS)
        # The training markets are as likely mirrored, so the mirror image is a second opinion.
        both = features(np.array([sales, sales[::-1]]), np.array([refusals, refusals[::-1]]))
        straight, mirrored = log_quantiles(both, numpy_layer(shipped_weights()))
        quantiles = (straight + mirrored[::-1]).astype(np.float64).clip(-80, 80) / 2

        mean = tilted_mean(quantiles, 0)
        # Far beyond the amounts of data met in training, the data outweighs the network.
        correction = (_TRUSTED_SALES + sales) / (_TRUSTED_SALES + mean * refusals / BINS)
        remaining = max(1 - t / self.problem.horizon, 0.0)
        centre = (
            _OPTIMISM - _OPTIMISM_DECLINE * math.log10((min(t, 10_000) + 30) / 1000)
        ) * remaining**_FADING
        optimistic = tilted_mean(quantiles, centre, _SPREAD)
        offer, _ = self._planner.plan(mean * correction, optimistic * correction)
        return offer, 1 + int(_CUSTOMER_GROWTH * t)
