"""Reading a result folder as tables."""

from collections.abc import Iterator
from functools import cached_property
from itertools import combinations
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from .execution.store import Cell, Store
from .experiment import PAPER_POLICIES
from .support.statistics import estimate_mean, fit_logarithm, fit_power

CONDITION = ["instance", "capacity", "horizon"]
_MEASURES = ["run", "regret", "revenue", "seconds"]


class Results:
    """The finished runs in a result folder. ``low`` and ``high`` bound 95% intervals of means.

    Attributes:
        folder: where the runs are stored.
        notes: what ``run`` skipped, reused or set aside.
    """

    def __init__(self, folder: str | PathLike[str]) -> None:
        self._store = Store(folder)
        self.folder = self._store.folder
        self.notes: list[str] = []
        self._limits: list[tuple[Cell, int | None]] = [(cell, None) for cell in self._store.cells()]

    @cached_property
    def runs(self) -> pd.DataFrame:
        """One row a run: its cumulative regret, realised revenue and seconds taken."""
        rows = [
            (cell.agent, *cell.condition, *(record[name] for name in _MEASURES), cell.seed)
            for cell, records in self._records()
            for record in records
        ]
        return pd.DataFrame(rows, columns=["agent", *CONDITION, *_MEASURES, "seed"])

    def summary(self) -> pd.DataFrame:
        """Each agent's mean regret in each condition, with its 95th percentile."""
        rows = [
            (*names, len(regret), *_mean_columns(regret), regret.quantile(0.95))
            for names, regret in self.runs.groupby([*CONDITION, "agent"], sort=False)["regret"]
        ]
        columns = [*CONDITION, "agent", "runs", "regret", "se", "low", "high", "p95"]
        return pd.DataFrame(rows, columns=columns)

    def differences(self) -> pd.DataFrame:
        """``agent``'s regret minus ``other``'s, paired over the runs that both have."""
        rows = []
        for condition, runs in self.runs.groupby(CONDITION, sort=False):
            regret = runs.pivot(index="run", columns="agent", values="regret")
            for other, agent in combinations(regret.mean().sort_values().index, 2):
                if len(paired := (regret[agent] - regret[other]).dropna()):
                    rows.append((*condition, agent, other, len(paired), *_mean_columns(paired)))
        columns = [*CONDITION, "agent", "other", "runs", "difference", "se", "low", "high"]
        return pd.DataFrame(rows, columns=columns)

    def curves(self) -> pd.DataFrame:
        """Mean cumulative regret after each checkpoint's number of customers."""
        rows = []
        for cell, records in self._records():
            if curves := [np.array(record["curve"]) for record in records]:
                for point in zip(cell.checkpoints, *_mean_columns(curves), strict=True):
                    rows.append((*cell.condition, cell.agent, *point))
        columns = [*CONDITION, "agent", "customers", "regret", "se", "low", "high"]
        return pd.DataFrame(rows, columns=columns)

    def growth(self) -> pd.DataFrame:
        """The slope b of R = a + b·log T, and the exponent b of R = a·T^b.

        With three horizons or more, the fit is across them, as in the paper. Otherwise it is
        along the last nine tenths of the longest horizon's curve.
        """
        rows = []
        for names, curves in self.curves().groupby(["instance", "capacity", "agent"], sort=False):
            points, basis = curves[curves.customers == curves.horizon], "horizons"
            if len(points) < 3:
                longest = curves[curves.horizon == curves.horizon.max()]
                points, basis = longest[longest.customers >= longest.horizon / 10], "curve"
            if len(points) >= 3:
                fits = (fit(points.customers, points.regret) for fit in (fit_logarithm, fit_power))
                rows.append((*names, basis, *(slope for _, slope in fits)))
        columns = ["instance", "capacity", "agent", "basis", "slope", "exponent"]
        return pd.DataFrame(rows, columns=columns)

    def scores(self) -> pd.DataFrame:
        """The geometric mean over markets of (best paper policy's regret ÷ the agent's).

        Markets with and without a capacity are scored apart. Only the paper's policies that were
        run under their own names count, and the oracle has no score.
        """
        table = self.summary()
        best = (
            table[table.agent.isin(PAPER_POLICIES)].groupby(CONDITION).regret.min().rename("best")
        )
        table = table.join(best, on=CONDITION)
        table = table[(table.regret > 0) & (table.best > 0) & (table.agent != "oracle")]
        ratios = (table.best / table.regret).groupby(
            [(table.capacity < 1).rename("capacitated"), table.horizon, table.agent], sort=False
        )
        scores = ratios.agg(markets="size", score=lambda r: np.exp(np.log(r).mean()), worst="min")
        return scores.reset_index()

    def _records(self) -> Iterator[tuple[Cell, Iterator[dict[str, Any]]]]:
        for cell, limit in self._limits:
            yield cell, self._store.records(cell, limit)

    def _restrict(self, limits: list[tuple[Cell, int | None]], keep_alive: object) -> None:
        """Show only one experiment's cells and runs."""
        self._limits, self._keep_alive = limits, keep_alive


def _mean_columns(samples: Any) -> tuple[Any, Any, Any, Any]:
    mean, se, margin = estimate_mean(samples)
    return mean, se, mean - margin, mean + margin
