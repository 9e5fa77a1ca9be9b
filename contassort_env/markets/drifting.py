"""Demand changes in stages over the horizon."""

from collections.abc import Iterable
from functools import cached_property
from typing import Self

import numpy as np

from ..interfaces import Schedule, StateLabel
from ..numerics.compiled import Floats, Floats32, inline_kernel
from ..numerics.functions import Function, bin_centres
from ..support.calls import require_arguments
from ..support.checks import MAX_STATES, whole_number
from .instance_file import Entries
from .stateful import StatefulMarket, in_states

_HORIZON, _BEST = range(2)


class DriftingInstance(StatefulMarket):
    """v changes in equal stages over the horizon. The seller is told only that it may.

    Args:
        preference: v(x, t), with t the midpoint of the stage, as a share of the horizon.
        revenue: w, the same in every stage; w(x) = x by default.
        capacity: the largest volume that may be offered, in (0, 1].
        stages: up to 1,024. Customer i of T, counted from 0, comes in stage ⌊i·stages/T⌋.
        breakpoints: where any stage's v, or w, jumps or kinks, as for ``Instance``.
        v_max: the bound on v that sellers are told; by default max v, rounded up to a whole number.
        value_range: what x = 0 and x = 1 stand for in the user's units; used for display only.

    Raises:
        TypeError: ``preference`` is not a function of (x, t), or ``revenue`` not one of x.
        ValueError: v is negative, v or w is not finite, or another argument is outside its limits.
    """

    kind = "drifting"
    drifts = True
    _file_keys = ("preferences",)

    def __init__(
        self,
        preference: Function,
        revenue: Function | None = None,
        capacity: float = 1.0,
        stages: int = 100,
        *,
        breakpoints: Iterable[float] = (),
        v_max: float | None = None,
        value_range: tuple[float, float] = (0.0, 1.0),
    ) -> None:
        require_arguments("preference", preference, "x", "t")
        self._set_stages(stages)
        times = bin_centres(len(self.weights)).tolist()
        self._fill(in_states(preference, times), revenue, capacity, breakpoints, v_max, value_range)

    def state(self, number: int) -> StateLabel:
        """A stage's label.

        Args:
            number: the stage's, counted from 0.

        Returns:
            A dict with ``stage``.
        """
        return {"stage": number}

    def _set_stages(self, stages: int) -> None:
        stages = whole_number("stages", stages, high=MAX_STATES)
        vars(self)["weights"] = np.full(stages, 1 / stages)
        self.weights.flags.writeable = False

    def _shares(self, horizon: int) -> Floats:
        stages = len(self.weights)
        return np.diff(-(-np.arange(stages + 1) * horizon // stages)) / horizon

    def _schedule(self, horizon: int) -> Schedule:
        return StageSchedule(self, horizon)

    @classmethod
    def _blank(cls, entries: Entries) -> Self:
        market = cls.__new__(cls)
        market._set_stages(len(entries["preferences"]))
        return market


class StageSchedule(Schedule):
    """Equal stages, of which the last never ends. The table has a row for each."""

    drifts = True

    def __init__(self, market: DriftingInstance, horizon: int) -> None:
        super().__init__([instance._demand() for instance in market.instances])
        self._market, self._horizon = market, horizon

    @cached_property
    def table(self) -> Floats:
        return np.array([(self._horizon, demand.best_revenue) for demand in self.demands], float)

    @staticmethod
    @inline_kernel
    def meet(
        table: Floats, stream: int, customer: int, sales: int, observation: Floats32
    ) -> tuple[int, float, float]:
        state = min(customer * len(table) // int(table[0, _HORIZON]), len(table) - 1)
        return state, table[state, _BEST], 0.0

    def label(self, state: int) -> StateLabel:
        return self._market.state(state)
