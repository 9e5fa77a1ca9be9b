"""Customers come in types, and the seller sees each one's features."""

from collections.abc import Iterable
from functools import cached_property
from numbers import Real
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from ..interfaces import Schedule, StateLabel
from ..numerics.compiled import Floats, Floats32, as_bit, inline_kernel
from ..numerics.draws import customer_draw
from ..numerics.functions import Function, bin_centres
from ..support.calls import require_arguments
from ..support.checks import MAX_FEATURES, MAX_STATES, at_most, whole_number
from ..support.labels import in_order_of, labels_of
from .composite import checked_weights
from .instance_file import Entries
from .stateful import StatefulMarket, in_states

_TYPES = 0x5851F42D4C957F2D  # sets the stream of types apart from that of choices
_THRESHOLD, _BEST, _FEATURES = range(3)


class ContextualInstance(StatefulMarket):
    """Customers come in types, drawn independently, and the seller sees each one's features z.

    Args:
        preference: v(x, z). z is a number if ``contexts`` is a number or a flat list, and
            otherwise the type's row.
        revenue: w, the same for every type; w(x) = x by default.
        capacity: the largest volume that may be offered, in (0, 1].
        contexts: n stands for z = (i + ½)/n. An array has a row of up to 8 features in [0, 1] for
            each of up to 1,024 types.
        weights: how common each type is, on any scale; equally by default. A Series or a dict goes
            by its labels, which must be the contexts' own labels, their values or their numbers.
        breakpoints: where any type's v, or w, jumps or kinks, as for ``Instance``.
        v_max: the bound on v that sellers are told; by default max v, rounded up to a whole number.
        value_range: what x = 0 and x = 1 stand for in the user's units; used for display only.

    Raises:
        TypeError: ``preference`` is not a function of (x, z), or ``revenue`` not one of x.
        ValueError: v is negative, v or w is not finite, or another argument is outside its limits.
    """

    kind = "contextual"
    contexts: Floats
    _file_keys = ("preferences", "contexts", "weights")

    def __init__(
        self,
        preference: Function,
        revenue: Function | None = None,
        capacity: float = 1.0,
        contexts: int | ArrayLike = 16,
        weights: ArrayLike | None = None,
        *,
        breakpoints: Iterable[float] = (),
        v_max: float | None = None,
        value_range: tuple[float, float] = (0.0, 1.0),
    ) -> None:
        require_arguments("preference", preference, "x", "z")
        self._set_types(contexts, weights)
        states = list(self.contexts) if np.ndim(contexts) == 2 else self.contexts[:, 0].tolist()
        self._fill(
            in_states(preference, states), revenue, capacity, breakpoints, v_max, value_range
        )

    def state(self, number: int) -> StateLabel:
        """A type's number and its context.

        Args:
            number: the type's place in ``contexts``.

        Returns:
            A dict with ``type`` and ``context``.
        """
        return {"type": number, "context": _as_label(self.contexts[number])}

    def _set_types(self, contexts: int | ArrayLike, weights: ArrayLike | None) -> None:
        rows = _checked_contexts(contexts)
        if weights is not None:
            namings = labels_of(contexts) or range(len(rows)), [*map(_as_label, rows)]
            weights = at_most("weights", weights, MAX_STATES)
            weights = in_order_of("weights", weights, "the contexts", *namings)
        vars(self).update(contexts=rows, weights=checked_weights(weights, len(rows)))

    def _schedule(self, horizon: int) -> Schedule:
        return TypeSchedule(self)

    def _values_on_grid(self) -> list[Floats]:
        return [*super()._values_on_grid(), self.contexts.ravel(), self.weights]

    def _entries(self) -> Entries:
        types = {"contexts": self.contexts.tolist(), "weights": self.weights.tolist()}
        return types | super()._entries()

    @classmethod
    def _blank(cls, entries: Entries) -> Self:
        market = cls.__new__(cls)
        market._set_types(entries["contexts"], entries["weights"])
        return market


class TypeSchedule(Schedule):
    """Each customer's type is drawn by the weights. The table has a row for each type."""

    contexts: Floats

    def __init__(self, market: ContextualInstance) -> None:
        super().__init__([instance._demand() for instance in market.instances])
        self._market, self.contexts = market, market.contexts

    @cached_property
    def table(self) -> Floats:
        thresholds = self._market.weights.cumsum()
        best = [demand.best_revenue for demand in self.demands]
        return np.ascontiguousarray(np.c_[thresholds / thresholds[-1], best, self.contexts])

    @staticmethod
    @inline_kernel
    def meet(
        table: Floats, stream: int, customer: int, sales: int, observation: Floats32
    ) -> tuple[int, float, float]:
        draw, state, count = customer_draw(stream ^ _TYPES, customer), 0, len(table)
        while count > 1:  # a binary search without branches, which would be guessed wrong
            half = count >> 1
            state += half & -as_bit(table[np.uint64(state + half - 1), _THRESHOLD] <= draw)
            count -= half
        for column in range(_FEATURES, table.shape[1]):
            observation[len(observation) - table.shape[1] + column] = table[state, column]
        return state, table[state, _BEST], 0.0

    def label(self, state: int) -> StateLabel:
        return self._market.state(state)


def _as_label(row: Floats) -> float | tuple[float, ...]:
    return row.item() if len(row) == 1 else tuple(row.tolist())


def _checked_contexts(contexts: int | ArrayLike) -> Floats:
    if isinstance(contexts, Real):
        contexts = bin_centres(whole_number("contexts", contexts, high=MAX_STATES))
    at_most("contexts", contexts, MAX_STATES)
    if isinstance(contexts, list | tuple | np.ndarray) and np.iterable(contexts):
        for row in contexts:
            at_most("features", row, MAX_FEATURES)
    try:
        rows = np.array(contexts, dtype=np.float64)
    except (TypeError, ValueError):
        rows = np.empty(())
    if rows.ndim not in (1, 2):
        raise ValueError("contexts must be a number of types, or a row of features for each type")
    rows = rows.reshape(whole_number("the number of contexts", len(rows)), -1)
    whole_number("the number of features", rows.shape[1], high=MAX_FEATURES)
    if (outside := ~((rows >= 0) & (rows <= 1))).any():
        raise ValueError(f"the features of contexts must lie in [0, 1], got {rows[outside][0]:g}")
    rows.flags.writeable = False
    return rows
