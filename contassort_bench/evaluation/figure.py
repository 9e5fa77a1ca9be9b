"""An evaluation's picture: a panel for each challenge, with a line for each agent."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from ..support.figures import COLOURS, literal, new_figure, short_labels
from .tables import in_order

# The picture shows at most this many agents.
_MAX_AGENTS = 60
# An agent's label is cut to this many characters.
_LABEL_WIDTH = 32
# A panel's axis reaches down to this share of its largest loss, at the most.
_LOWEST_SHARE = 1e-4
# The axis reaches beyond the losses by this factor on each side.
_PADDING = 2
# The colour of the reference's rows, when they stand beside others.
_REFERENCE_COLOUR = "0.45"


def evaluation_figure(table: pd.DataFrame) -> Figure:
    """Draw each loss with its interval, on a logarithmic axis."""
    everyone = table.agent.unique().tolist()
    agents = everyone[:_MAX_AGENTS]
    challenges = in_order(table.challenge)
    trained = set(table.agent[table.trained])
    names = [
        f"{name} †" if agent in trained else name
        for agent, name in zip(agents, short_labels(agents, _LABEL_WIDTH), strict=True)
    ]

    # Size the figure, in inches, for the longest name and the numbers of panels and lines.
    width = 0.4 + 0.085 * max(map(len, names)) + 1.45 * len(challenges)
    height = 1.3 + 0.25 * len(agents)
    figure = new_figure(max(width, 6.4), height)
    (panels,) = figure.subplots(1, len(challenges), sharey=True, squeeze=False)

    shown = table[table.agent.isin(agents) & (table.reason == "")]
    for axes, challenge in zip(panels, challenges, strict=True):
        axes.set_title(literal(challenge), size=10)
        _draw_panel(axes, shown[shown.challenge == challenge], agents)
    panels[0].set_yticks(range(len(agents)), names)
    panels[0].set_ylim(len(agents) - 0.5, -0.5)  # the first agent is on top

    lines = ["Loss in % of the optimal revenue, with 95% intervals: lower is better"]
    legend = ["dashed: fixed, which never learns"]
    if trained:
        legend.append("†: trained beforehand")
    if "source" in table:
        legend.append("grey: the reference")
    if len(everyone) > _MAX_AGENTS:
        legend.append(f"the first {_MAX_AGENTS} of {len(everyone)}")
    figure.supxlabel("\n".join([*lines, "; ".join(legend)]), size=9)
    return figure


def _draw_panel(axes: Axes, losses: pd.DataFrame, agents: list[str]) -> None:
    """Draw one challenge. A loss that is too small for the axis gets an arrow at its left end."""
    axes.set_xscale("log")
    axes.xaxis.set_major_locator(LogLocator(numticks=4))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.xaxis.set_minor_locator(NullLocator())
    axes.tick_params(axis="x", labelsize=8)
    axes.tick_params(axis="y", length=0)
    axes.grid(color="0.92")

    positive = losses.loss[losses.loss > 0]
    largest = positive.max() if len(positive) else 1.0
    smallest = np.min(positive[positive > _LOWEST_SHARE * largest].to_numpy(), initial=largest)
    # The axis spans a factor of ten at least, so that it has a tick.
    left = min(smallest / _PADDING, largest / 10)
    axes.set_xlim(left, _PADDING * largest)

    for cell in losses.to_dict("records"):
        y = agents.index(cell["agent"])
        colour = _REFERENCE_COLOUR if cell.get("source") == "reference" else COLOURS[0]
        if cell["loss"] < left:
            axes.plot(left, y, "<", color=colour, markersize=5, clip_on=False)
            continue
        axes.plot([max(cell["low"], left), cell["high"]], [y, y], color=colour, linewidth=1.5)
        axes.plot(cell["loss"], y, "o", color=colour, markersize=3.5)
        if cell["agent"] == "fixed":
            axes.axvline(cell["loss"], color="0.5", linestyle="--", linewidth=0.8)
