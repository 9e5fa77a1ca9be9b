"""What every market is, ours or a user's."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Iterable
from contextlib import suppress
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import ArrayLike

from .interfaces import Demand, Domain, FixedSchedule, KnownRevenue, Schedule
from .line.assortment import Assortment
from .line.domain import LINE
from .line.plain_demand import PlainDemand
from .line.revenue import RevenueCurve, frozen_revenue
from .line.table_building import valid_breakpoints
from .numerics.compiled import Floats
from .numerics.functions import Function, Vectorised, identity
from .optimum import Optimum
from .spaces import Offer
from .support.checks import finite_number, valid_capacity, valid_range
from .support.copies import own_copies

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Market(ABC):
    """A market on [0, 1] whose customers choose in any way. It goes wherever ``instance=`` does.

    A subclass calls this constructor with what a seller is told, and writes ``expected_revenue``,
    ``choose`` and ``optimum``. It may set attributes, but must keep no state between customers. An
    env works on a copy, and sets ``capacity`` on that. ``check_market`` tests the three methods.

    Args:
        revenue: w, any finite function on [0, 1]; w(x) = x by default.
        capacity: the largest volume that may be offered, in (0, 1].
        v_max: the bound on v that sellers are told. Those that assume logit take their step sizes
            and their number of bins from it.
        breakpoints: where w jumps or kinks, if that is within less than 0.001.
        value_range: what x = 0 and x = 1 stand for in the user's units; used for display only.

    Raises:
        TypeError: ``revenue`` is not a function.
        ValueError: w is not finite, or another argument is outside its limits.
    """

    revenue: Vectorised
    capacity: float
    v_max: float
    breakpoints: tuple[float, ...]
    value_range: tuple[float, float]
    _revenue_table: Floats | None = None  # of w alone, as it was when the market was made

    def __init__(
        self,
        revenue: Function | None = None,
        capacity: float = 1.0,
        v_max: float = 1.0,
        *,
        breakpoints: Iterable[float] = (),
        value_range: tuple[float, float] = (0.0, 1.0),
    ) -> None:
        self.revenue = Vectorised(identity if revenue is None else revenue, "revenue")
        self.capacity, self.value_range = valid_capacity(capacity), valid_range(value_range)
        self.v_max = finite_number("v_max", v_max, low=0)
        self.breakpoints = tuple(valid_breakpoints(breakpoints).tolist())
        with suppress(AttributeError):  # w reads attributes that are set later; a copy has them
            self._freeze_revenue()

    @abstractmethod
    def expected_revenue(self, offer: Assortment) -> float:
        """The mean of w at the product that ``choose`` returns, with 0 for no purchase.

        Args:
            offer: the products on offer. An env never asks about an empty one.

        Returns:
            A finite number, in the units of w.
        """

    @abstractmethod
    def choose(self, offer: Assortment, rng: np.random.Generator) -> float | None:
        """The product that one customer buys, or None.

        Args:
            offer: the products on offer. An env never asks about an empty one.
            rng: the only source of randomness to use. In an env its draws depend on the seed and
                the customer's number alone, so that all sellers meet the same customers.

        Returns:
            A point within ``offer``; None if the customer leaves.
        """

    @abstractmethod
    def optimum(self) -> Optimum:
        """The best offer within ``self.capacity``, with its expected revenue.

        Returns:
            ``Optimum(assortment, revenue)``, where the revenue is per customer.
        """

    def with_capacity(self, capacity: float) -> Self:
        """The same market under another capacity.

        Args:
            capacity: the largest volume that may be offered, in (0, 1].

        Returns:
            A copy; this market is unchanged.

        Raises:
            ValueError: the capacity is not in (0, 1].
        """
        other = self._copy()
        vars(other)["capacity"] = valid_capacity(capacity)
        return other

    def with_value_range(self, value_range: tuple[float, float]) -> Self:
        """The same market, shown in other units.

        Args:
            value_range: what x = 0 and x = 1 stand for.

        Returns:
            A copy; this market is unchanged.

        Raises:
            ValueError: the range is not a pair of finite numbers from low to high.
        """
        other = self._copy()
        vars(other)["value_range"] = valid_range(value_range)
        return other

    def to_units(self, x: ArrayLike) -> Floats:
        """Products in the units of ``value_range``.

        Args:
            x: a point of [0, 1], or an array of them.

        Returns:
            An array in the shape of ``x``.
        """
        low, high = self.value_range
        return low + (high - low) * np.asarray(x, dtype=np.float64)

    def save(self, path: str | PathLike[str]) -> None:
        """Refuse: an instance file holds v and w, and never code.

        Args:
            path: where a built-in market would be written.

        Raises:
            ValueError: always, for a market of your own.
        """
        raise ValueError(
            f"save needs a preference function v, and {type(self).__name__} is a Market of your "
            "own: keep its code and its arguments instead"
        )

    # What the engine and the runner ask. The built-in markets answer with compiled forms.

    @property
    def _domain(self) -> Domain:
        return LINE

    def _demand(self) -> Demand:
        return PlainDemand(self)

    def _schedule(self, horizon: int) -> Schedule:
        return FixedSchedule([self._demand()])

    def _known_revenue(self) -> KnownRevenue:
        return RevenueCurve(self.revenue, self.breakpoints, self._revenue_table)

    def _draw(self, axes: "Axes", offer: Offer | None, purchases: Floats | None) -> None:
        self._domain.draw(axes, self._demand(), offer, purchases)

    def _key_terms(self) -> dict[str, object] | None:
        """What tells this market from others, for JSON; None if only its code does."""
        return None

    def _values_on_grid(self) -> list[Floats]:
        """Its values on a fixed grid, to know it by where ``_key_terms`` rounds otherwise."""
        return []

    def _ignored_overrides(self) -> list[str]:
        """The methods that a subclass has written, and that the engine will not call."""
        return []

    def _for_env(self, capacity: float | None) -> Self:
        """What an env keeps: a market that its author can no longer change."""
        if "value_range" not in vars(self):
            raise TypeError(f"{type(self).__name__}.__init__ must call super().__init__(...)")
        other = self.with_capacity(self.capacity if capacity is None else capacity)
        other.v_max = finite_number("v_max", other.v_max, low=0)
        other._freeze_revenue()
        return other

    def _freeze_revenue(self) -> None:
        w = Vectorised(self.revenue, "revenue")
        if w.table is None:
            self.revenue, self._revenue_table = frozen_revenue(w, self.breakpoints)

    def _copy(self) -> Self:
        """A copy that shares nothing, and has forgotten what it worked out."""
        other = object.__new__(type(self))
        try:
            vars(other).update(copy.deepcopy(defining_parts(self), {id(self): other}))
        except Exception:  # it holds something like a lock, which must then be shared
            vars(other).update(own_copies(defining_parts(self)))
        return other


def defining_parts(market: Market) -> dict[str, object]:
    """A market's attributes, without those that it works out when first asked."""
    return {
        name: value
        for name, value in vars(market).items()
        if not isinstance(getattr(type(market), name, None), cached_property)
    }


def schedule_of(market: Market, horizon: int) -> Schedule:
    """Which demand each of so many customers meets."""
    return market._schedule(horizon)


def demands_of(market: Market) -> list[Demand]:
    """The demand of each of the market's states."""
    return list(schedule_of(market, horizon=1).demands)


def identity_of(market: Market) -> dict[str, object] | None:
    """What tells a market from others, for JSON; None if only its code does."""
    return market._key_terms()


def signature_of(market: Market) -> list[list[float]]:
    """Weighted sums of a market's values, which rounding hardly moves and any real change does."""
    sums = []
    for values in market._values_on_grid():
        weights = np.sin(np.outer(np.sqrt([2, 3, 5, 7]), np.arange(len(values)) ** 2.0))
        sums.append([float(np.abs(values).sum()), *(weights * values).sum(axis=1).tolist()])
    return sums
