"""An evaluation's rows as tables: of numbers for programs, and of text for people."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from contassort_env.internal.markets import CHALLENGES

from ..support.text import number, readable
from .losses import loss
from .row import Row

# The columns of the table of losses.
_COLUMNS = [
    *("agent", "challenge", "loss", "low", "high", "regret", "p95", "runs", "reason"),
    *("members", "trained"),
]
# The columns that hold a loss or a regret.
_FIGURES = ["loss", "low", "high", "regret", "p95"]
# A figure below this is the solver's rounding error, as the oracle's regret is. Text shows it as 0.
_ROUNDING_ERROR = 1e-4


def loss_table(rows: Sequence[Row]) -> pd.DataFrame:
    """Work out each row's loss. The column ``source`` appears if some rows are the reference's."""
    table = pd.DataFrame([_line(row) for row in rows], columns=_COLUMNS)
    if len({row.is_reference for row in rows}) > 1:
        table["source"] = ["reference" if row.is_reference else "played" for row in rows]
    return table


def run_table(rows: Sequence[Row]) -> pd.DataFrame:
    """List every run of every member."""
    lines = []
    for row in rows:
        for (member, run), regret in np.ndenumerate(row.regrets):
            lines.append((*row.place, member, run, regret, row.optima[run]))
    return pd.DataFrame(lines, columns=["agent", "challenge", "member", "run", "regret", "optimum"])


def in_order(challenges: Iterable[str]) -> list[str]:
    """List each challenge once, in the usual order. Any unknown challenge comes last."""
    present = list(dict.fromkeys(challenges))
    known = [name for name in CHALLENGES if name in present]
    return known + [name for name in present if name not in known]


def readable_losses(table: pd.DataFrame) -> pd.DataFrame:
    """Format a table of losses as text, with a line for each agent and challenge."""
    table = _without_rounding_errors(table)
    # `readable` would take any columns after "p95" for an agent's parameters.
    shown = readable(table.loc[:, "agent":"p95"])
    shown["runs"] = [f"{runs:,}" for runs in table.runs]
    if table.reason.any():
        shown["reason"] = table.reason.to_numpy()
    return shown


def by_challenge(table: pd.DataFrame, with_intervals: bool = True) -> pd.DataFrame:
    """Format a table of losses as text, with a line for each agent and a column for each challenge.

    The last columns say how many runs and training seeds an agent had, and whether it was trained.
    """
    table = _without_rounding_errors(table)
    challenges = in_order(table.challenge)
    lines = []
    for agent, own in table.groupby("agent", sort=False):
        scored = own[own.reason == ""]
        line = {"agent": agent} | dict.fromkeys(challenges, "n/a")
        for cell in scored.to_dict("records"):
            text = number(cell["loss"])
            if with_intervals and cell["low"] < cell["high"]:
                text += f" ({number(cell['low'], 2)}–{number(cell['high'], 2)})"
            line[cell["challenge"]] = text

        line["runs"] = _as_range(scored.runs)
        if table.members.max() > 1:
            line["seeds"] = _as_range(scored.members)
        line["trained"] = "yes" if own.trained.any() else "no"
        if "source" in table:
            line["source"] = " and ".join(own.source.unique())
        lines.append(line)
    return pd.DataFrame(lines)


def reasons(table: pd.DataFrame) -> pd.DataFrame:
    """List together the challenges on which an agent has no result for the same reason."""
    without_result = table[table.reason != ""]
    by_reason = without_result.groupby(["agent", "reason"], sort=False)
    listed = by_reason.challenge.agg(", ".join).reset_index()
    return listed[["agent", "challenge", "reason"]]


def _line(row: Row) -> tuple[object, ...]:
    members, runs = row.regrets.shape
    if row.reason:
        figures = [math.nan] * len(_FIGURES)
    else:
        p95 = np.quantile(row.regrets, 0.95)
        figures = [*loss(row.regrets, row.optima), row.regrets.mean(), p95]
    return (*row.place, *figures, runs, row.reason, members, row.trained)


def _without_rounding_errors(table: pd.DataFrame) -> pd.DataFrame:
    cleaned = table.copy()
    cleaned[_FIGURES] = table[_FIGURES].mask(table[_FIGURES].abs() < _ROUNDING_ERROR, 0.0)
    return cleaned


def _as_range(counts: pd.Series) -> str:
    """Write "200" if all the counts are 200, and else their range, as in "20–200"."""
    if counts.empty:
        return "0"
    least, most = counts.min(), counts.max()
    return f"{least:,}" if least == most else f"{least:,}–{most:,}"
