"""A picture of a market, for frames, figures and notebooks."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from .market import Market
from .spaces import Offer

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["draw_market"]


def draw_market(
    axes: "Axes", instance: Market, offer: Offer | None = None, purchases: ArrayLike | None = None
) -> None:
    """Draw v, if the market has one, and the optimum.

    Args:
        axes: where to draw; the legend goes below.
        instance: a market of any kind. One with state gets a row for each type or stage, and a
            cube is seen along its third axis. With limited stock, the optimum drawn is the best
            offer that sells the stock on average.
        offer: an assortment or, in a cube, a region to shade.
        purchases: the products to mark.

    Raises:
        TypeError: ``instance`` is not a market.
        ValueError: purchases are given for a market with several types or stages.
    """
    if not isinstance(instance, Market):
        raise TypeError(f"draw_market draws a market, not a name or a family; got {instance!r}")
    instance._draw(axes, offer, None if purchases is None else np.asarray(purchases, np.float64))
    add_legend(axes)


def add_legend(axes: "Axes") -> None:
    """Put the legend of a market's picture below it."""
    axes.legend(
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        borderaxespad=3.2,
        ncols=6,
        frameon=False,
        columnspacing=0.9,
        handlelength=1.5,
    )
