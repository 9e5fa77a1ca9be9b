"""One condition's figure: regret curves, final regret, and last offers."""

import textwrap
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..execution.store import Cell
from ..support.figures import COLOURS, literal, new_figure

_LINES = ("-", "--", ":")
_LOG_SCALE_SPREAD = 30


def condition_figure(
    curves: pd.DataFrame,
    first_runs: Mapping[str, dict[str, Any]],
    cell: Cell,
    style_of: Mapping[str, int],
) -> Figure:
    """Draw the agents in ``curves``, best first. ``style_of`` fixes each agent's colour."""
    final = curves[curves.customers == cell.horizon].sort_values("regret")
    figure = new_figure(12, max(6.0, 3 + 0.6 * len(final)))
    figure.suptitle(literal(f"{cell.instance}, capacity {cell.capacity:g}"))
    panels = figure.subplot_mosaic([["curves", "final"], ["curves", "offers"]])
    colours = [COLOURS[style_of[agent] % len(COLOURS)] for agent in final.agent]
    for agent, colour in zip(final.agent, colours, strict=True):
        curve, line = curves[curves.agent == agent], _LINES[style_of[agent] // len(COLOURS) % 3]
        panels["curves"].plot(curve.customers, curve.regret, line, c=colour, label=_short(agent))
        panels["curves"].fill_between(curve.customers, curve.low, curve.high, fc=colour, alpha=0.2)
    panels["curves"].set(title="Mean regret, with 95% bands", xlabel="customers")
    panels["curves"].set(ylabel="cumulative regret", xlim=(0, cell.horizon))
    panels["curves"].legend(loc="upper center", bbox_to_anchor=(0.5, -0.1), ncols=3, frameon=False)
    _draw_final(panels["final"], final, colours)

    # The oracle's rounding-sized regret would stretch a logarithmic axis over many empty decades.
    visible = final.regret[final.regret > 1e-7 * final.regret.max()]
    if len(visible) and visible.max() > _LOG_SCALE_SPREAD * visible.min():
        limits = (visible.min() / 5, visible.max() * 2)
        panels["curves"].set(yscale="log", ylim=limits)
        panels["final"].set(xscale="log", xlim=limits)
        for row in range(len(final) - len(visible)):
            panels["final"].text(limits[0], row, " ≈ 0", color=colours[row], va="center")
    _draw_offers(
        panels["offers"], {agent: first_runs[agent] for agent in final.agent}, cell, colours
    )
    return figure


def _draw_final(axes: Axes, final: pd.DataFrame, colours: list[str]) -> None:
    for row, (regret, high) in enumerate(zip(final.regret, final.high, strict=True)):
        margin = np.nan_to_num(high - regret)
        axes.errorbar(regret, row, xerr=margin, fmt="o", color=colours[row], capsize=4)
    axes.set_yticks(range(len(final)), [_short(agent) for agent in final.agent])
    axes.set(title="Final regret, with 95% intervals", ylim=(len(final) - 0.5, -0.5))
    axes.grid(axis="x", alpha=0.3)


def _draw_offers(
    axes: Axes, records: Mapping[str, dict[str, Any]], cell: Cell, colours: list[str]
) -> None:
    low, high = cell.value_range
    first = next(iter(records.values()))
    offers = [first["optimum"], *(record["last_offer"] for record in records.values())]
    for row, (offer, colour) in enumerate(zip(offers, ["0.6", *colours], strict=True)):
        spans = [(low + (high - low) * a, (high - low) * (b - a)) for a, b in offer]
        axes.broken_barh(spans, (row - 0.35, 0.7), facecolors=colour)
    v = np.array(cell.preference)
    axes.fill_between(
        np.linspace(low, high, len(v)), -0.6 - 1.3 * v / (v.max() or 1), -0.6, fc="0.8"
    )
    axes.set_yticks(range(-1, len(offers)), ["preference v", "optimum", *map(_short, records)])
    axes.set(title=f"Last offer in run {first['run']}", xlabel="product")
    axes.set(xlim=(low, high), ylim=(len(offers) - 0.5, -2))


def _short(label: str) -> str:
    return literal("\n".join(textwrap.wrap(label, 26, max_lines=2, placeholder="…")))
