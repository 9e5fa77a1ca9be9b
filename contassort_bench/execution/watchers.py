"""Reading a run from the market itself, whatever is played above it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from contassort_env.engine.dynamics import NO_PURCHASE
from contassort_env.numerics.compiled import Floats


class Ledger:
    """Revenue, the last offer, and the regret after each of ``stops`` customers; no further."""

    def __init__(self, stops: list[int], as_offer: Callable[[Any], Any]) -> None:
        self._stops, self._as_offer = stops, as_offer
        self.clear()

    def clear(self) -> None:
        """Start over."""
        self.curve: list[float] = []
        self.last_offer: Any = None
        self.revenue, self._regret, self._served = 0.0, 0.0, 0

    def record(self, offer: Floats, purchases: Floats, rewards: Floats, regret: float) -> None:
        """Add customers one by one, so that the sums round as the env's do."""
        if len(self.curve) == len(self._stops):
            return
        for reward in rewards.tolist():
            self.revenue += reward
            self._regret += regret
            self._served += 1
            if self._served == self._stops[len(self.curve)]:
                self.curve.append(self._regret)
                if len(self.curve) == len(self._stops):
                    self.last_offer = self._as_offer(offer)
                    return


class Transcript:
    """A row for each customer: offer, whether and what they bought, reward and regret."""

    def __init__(self, as_offer: Callable[[Any], Any]) -> None:
        self._as_offer = as_offer
        self.rows: list[tuple[Any, ...]] = []

    def clear(self) -> None:
        """Start over."""
        self.rows = []

    def record(self, offer: Floats, purchases: Floats, rewards: Floats, regret: float) -> None:
        """Add the customers' rows."""
        made, points = self._as_offer(offer), purchases.reshape(len(rewards), -1)
        for point, reward in zip(points.tolist(), rewards.tolist(), strict=True):
            bought = point[0] != NO_PURCHASE
            self.rows.append(
                (made, bought, *(x if bought else np.nan for x in point), reward, regret)
            )
