"""What contextual and drifting markets share: the seller can tell their instances apart."""

from abc import abstractmethod
from collections.abc import Iterable
from functools import partial
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from ..interfaces import StateLabel
from ..line.assortment import as_assortment
from ..line.pictures import draw_states
from ..numerics.compiled import Floats
from ..numerics.functions import Function
from ..optimum import Optima
from ..spaces import Offer
from ..support.checks import valid_horizon
from .composite import CompositeMarket

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class StatefulMarket(CompositeMarket):
    """Each instance has an optimum of its own."""

    def optimum(  # type: ignore[override]
        self, max_intervals: int | None = None, *, horizon: int | None = None
    ) -> Optima:
        """The best assortment for each type or stage.

        Args:
            max_intervals: the most that each may have; by default any number.
            horizon: the number of customers. If given, a stage counts by its share of them.

        Returns:
            ``each`` one's optimum, and their mean ``revenue`` per customer.

        Raises:
            ValueError: an argument is outside its limits.
        """
        each = tuple(instance.optimum(max_intervals) for instance in self.instances)
        return Optima(each, float((self.shares(horizon) * [best.revenue for best in each]).sum()))

    def shares(self, horizon: int | None = None) -> Floats:
        """The expected share of customers in each type or stage.

        Args:
            horizon: the number of customers; by default very many.

        Returns:
            A number for each, which together make 1.

        Raises:
            ValueError: the horizon is not a whole number from 1 to 10⁹.
        """
        return self._shares(horizon) if (horizon := valid_horizon(horizon)) else self.weights

    @abstractmethod
    def state(self, number: int) -> StateLabel:
        """What sets one of the instances apart, as replays and ``solve`` show it."""

    def _shares(self, horizon: int) -> Floats:
        return self.weights

    def _label(self, number: int) -> StateLabel:
        return self.state(number)

    def _draw(self, axes: "Axes", offer: Offer | None, purchases: Floats | None) -> None:
        if purchases is not None:
            raise ValueError(
                "purchases belong to one type or stage: draw one of instance.instances"
            )
        draw_states(axes, self._schedule(1), None if offer is None else as_assortment(offer))


def in_states(preference: Function, states: Iterable[ArrayLike]) -> list[Function]:
    """v(x, s) as a function of x alone, for each s."""
    return [partial(_in_state, preference, state) for state in states]


def _in_state(preference: Function, state: ArrayLike, x: ArrayLike) -> ArrayLike:
    return preference(x, state)
