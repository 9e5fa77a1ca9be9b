"""A policy that has learned, from many markets, what a new one is likely to be."""

import math

import numpy as np

from contassort_env.internal.numerics import Floats32

from ..batches import BatchAgent, Plan
from ..common.history import SalesHistory
from ..common.holds import LineHolds
from ..common.planner import planner_for
from .network import BINS, features, log_quantiles, numpy_layer, shipped_weights, tilted_mean

# Chosen on the training family; docs/agents/pretrained.md says how.
_OPTIMISM, _OPTIMISM_DECLINE, _FADING, _SPREAD = 1.6, 0.3, 1.5, 1.2
_TRUSTED_SALES = 300
_LAST_OPTIMISM, _BONUS, _BONUS_GROWTH = -0.4, 0.9, 0.5


class Pretrained(BatchAgent):
    """Optimism under a network's beliefs about v; any capacity, horizon and w, and no torch.

    The network reads the sales and refusals in 128 bins, and gives quantiles of v in each. With ρ̂
    the best revenue under their mean, the agent fills the capacity where u·(w − ρ̂) is largest. u
    averages the upper quantiles, the less so as the horizon draws near, and has a bonus where few
    non-buyers have been shown the product.

    Args:
        problem: what the seller knows in advance.
        seed: not used, since it draws nothing.

    Raises:
        TypeError: ``problem`` is not a ``Problem``.
        UnsuitableProblem: the market is a cube.
    """

    revision = 3

    def start(self) -> None:
        """Begin with no customers.

        Raises:
            UnsuitableProblem: the market is a cube.
        """
        self._require_line()
        super().start()
        self._planner, self._holds = planner_for(self.problem), LineHolds()
        self._history.table(BINS)

    def act(self) -> Floats32:  # type: ignore[override]
        """The standing offer. It takes no context, and so plays blind.

        Returns:
            A point of the action space.

        Raises:
            TypeError: a subclass's ``plan_offer`` did not return a pair.
            ValueError: its offer or its number of customers is not valid.
        """
        return super().act()

    def plan_offer(self, history: SalesHistory) -> Plan:
        """The best offer under an optimistic v, and how long to hold it.

        Args:
            history: the sales and refusals so far.

        Returns:
            The action, and a number of customers.
        """
        t, (sales, refusals) = history.customers, history.counts(BINS)
        # The training markets are as likely mirrored, so the mirror image is a second opinion.
        both = features(np.array([sales, sales[::-1]]), np.array([refusals, refusals[::-1]]))
        straight, mirrored = log_quantiles(both, numpy_layer(shipped_weights()))
        quantiles = (straight + mirrored[::-1]).astype(np.float64).clip(-80, 80) / 2

        # The posterior mean.
        mean = tilted_mean(quantiles, 0)
        # Far beyond the amounts of data met in training, the data outweighs the network.
        correction = (_TRUSTED_SALES + sales) / (_TRUSTED_SALES + mean * refusals / BINS)

        # Optimism, which fades as the horizon draws near.
        remaining = max(1 - t / self.problem.horizon, 0.0)
        centre = (
            _LAST_OPTIMISM
            + (_OPTIMISM - _OPTIMISM_DECLINE * math.log10((min(t, 10_000) + 30) / 1000))
            * remaining**_FADING
        )
        optimistic = tilted_mean(quantiles, centre, _SPREAD)

        # A bonus that never fades, or an unlucky stretch would be thought empty for good.
        offered = np.sort(mean)[-max(int(BINS * self.problem.capacity), 1) :]
        bonus = _BONUS * max(offered.mean(), 1) * (t / 1000) ** _BONUS_GROWTH / (1 + refusals)
        offer, regret = self._planner.plan(mean * correction, optimistic * correction + bonus)
        return offer, self._holds.length(t, regret)
