"""Observations made from an episode's counts, for policies that have no memory."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

import numpy as np
from gymnasium.spaces import Box

from ..engine.counts import CUSTOMERS, SALES, SHOWN
from ..numerics.compiled import Floats, Floats32
from ..problem import Problem
from ..support.checks import MAX_BINS, whole_number


class View(ABC):
    """Turns the counts of several envs into a point of ``space`` for each."""

    space: Box

    def __init__(self, bins: int) -> None:
        self.bins = whole_number("bins", bins, high=MAX_BINS)

    @abstractmethod
    def __call__(self, counts: Floats, problems: Sequence[Problem]) -> Floats32:
        """``counts`` is a ``Counts``' array, and ``problems`` has an item for each env."""


class Summary(View):
    """Exposure ÷ customers for each bin, then bins × sales ÷ (that + exposure + 1), then time."""

    def __init__(self, bins: int) -> None:
        super().__init__(bins)
        self.space = Box(0.0, 1.0, (2 * self.bins + 1,), np.float32)

    def __call__(self, counts: Floats, problems: Sequence[Problem]) -> Floats32:
        exposure, customers = counts[:, SHOWN], counts[:, CUSTOMERS, :1]
        scaled_sales = counts[:, SALES] * self.bins
        parts = (
            exposure / np.maximum(customers, 1),
            scaled_sales / (scaled_sales + exposure + 1),
            customers / problems[0].horizon,
        )
        return np.minimum(np.concatenate(parts, axis=1), 1).astype(np.float32)


VIEWS: dict[str, Callable[..., View]] = {"summary_observations": Summary}
