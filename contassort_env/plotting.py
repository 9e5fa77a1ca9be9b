"""A picture of a market, for frames, figures and notebooks."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from .assortment import Assortment
from .instance import Instance
from .numerics.functions import plot_points

__all__ = ["draw_market"]

OFFER_COLOUR, OPTIMUM_COLOUR, PURCHASE_COLOUR = "#0072B2", "#009E73", "#D55E00"


def draw_market(
    axes: Axes,
    instance: Instance,
    offer: Assortment | None = None,
    purchases: Sequence[float] | None = None,
) -> None:
    """Draw v above its optimum and, if given, an offer and purchases (points of [0, 1])."""
    x = plot_points(1001)
    v = instance.preference(x)
    top = float(v.max()) or 1.0
    units = instance.to_units
    axes.plot(units(x), v, color="black", label="preference v")
    if offer is not None:
        offered = [point in offer for point in x]
        axes.fill_between(
            units(x), v, where=offered, color=OFFER_COLOUR, alpha=0.3, linewidth=0, label="offer"
        )
    left, right = units(instance.optimum().assortment.to_array()).T
    level = np.full(len(left), -0.06 * top)
    axes.hlines(level, left, right, color=OPTIMUM_COLOUR, linewidth=6, label="optimum")
    if purchases is not None:
        height = np.full(len(purchases), 0.04 * top)
        axes.plot(units(purchases), height, "|", color=PURCHASE_COLOUR, label="purchases")
    axes.set(xlim=instance.value_range, ylim=(-0.12 * top, 1.08 * top))
    axes.set(xlabel="product x", ylabel="v(x)")
    axes.legend(
        loc="upper center", bbox_to_anchor=(0.5, 0), borderaxespad=3.2, ncols=5, frameon=False
    )
