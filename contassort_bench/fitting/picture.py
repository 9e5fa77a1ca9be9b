"""The fit drawn over its data."""

import numpy as np
from matplotlib.figure import Figure

from contassort_env import Instance
from contassort_env.estimation import SalesLog, SmoothEstimate
from contassort_env.estimation.cells import CellLog
from contassort_env.numerics.functions import bin_centres, equal_edges
from contassort_env.plotting import draw_market

from ..support.figures import COLOURS, new_figure

_BARS, _POINTS_PER_BAR = 40, 24


def fit_figure(
    instance: Instance, log: SalesLog, never_offered: list[tuple[float, float]]
) -> Figure:
    """Bars are sales per exposure, which puts them on the scale of v whatever was offered."""
    figure = new_figure(9, 5)
    axes = figure.subplots()
    x = bin_centres(_BARS * _POINTS_PER_BAR)
    v = instance.preference(x)
    cells = CellLog(log, len(x))
    exposure = cells.exposure(v / len(x)).reshape(_BARS, -1).mean(axis=1)
    sales = cells.sales.reshape(_BARS, -1).sum(axis=1)
    bars = _BARS * sales / np.where(exposure > 0, exposure, np.inf)
    axes.stairs(bars, instance.to_units(equal_edges(_BARS)), fill=True, fc="0.82", label="sales")
    top = max(bars.max(), v.max())
    if isinstance(instance, SmoothEstimate):
        _, _, lower, upper = instance.bands(x)
        top = max(top, upper[v.argmax()])
        axes.fill_between(
            instance.to_units(x), lower, upper, fc=COLOURS[0], alpha=0.35, label="95% band"
        )
    for i, (low, high) in enumerate(never_offered):
        label = None if i else "never offered"
        axes.axvspan(low, high, fill=False, hatch="//", color="0.7", linewidth=0, label=label)
    draw_market(axes, instance)
    axes.set(xlabel="value purchased", ylabel="preference v", ylim=(-0.1 * top, 1.08 * top))
    axes.set_title(f"{len(log.purchases):,} purchases by {log.customers:,} customers")
    return figure
