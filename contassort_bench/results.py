"""Reading a result folder as tables."""

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import combinations
from os import PathLike
from typing import Any, Self

import numpy as np
import pandas as pd

from .execution.audit import CellRuns, caveats, mixed_labels, varying_parameters
from .execution.store import Cell, Store
from .experiment import PAPER_POLICIES
from .support.statistics import estimate_mean, fit_logarithm, fit_power

CONDITION = ["instance", "capacity", "horizon"]
_MEASURES = ["run", "regret", "revenue", "seconds"]
_SUMMARY = [*CONDITION, "agent", "runs", "regret", "se", "low", "high", "p95"]


class Results:
    """The finished runs in a result folder. ``low`` and ``high`` bound 95% intervals of means.

    A table gains columns where they apply: ``failed`` counts runs that raised, and ``mixed`` marks
    rows with a label that stands for different things in different conditions.

    Attributes:
        folder: where the runs are stored.
    """

    def __init__(self, folder: str | PathLike[str]) -> None:
        self._open(Store(folder))

    @cached_property
    def notes(self) -> list[str]:
        """What qualifies the figures and, after ``run``, what it skipped, reused or set aside."""
        return caveats(self._cells)

    @cached_property
    def runs(self) -> pd.DataFrame:
        """One row a run: its cumulative regret, realised revenue and seconds taken."""
        rows = [
            (item.cell.agent, *item.cell.condition, *(record[m] for m in _MEASURES), item.cell.seed)
            for item in self._cells
            for record in item.records
        ]
        return pd.DataFrame(rows, columns=["agent", *CONDITION, *_MEASURES, "seed"])

    @cached_property
    def failures(self) -> pd.DataFrame:
        """One row for each run that raised, with its ``error`` and ``traceback``."""
        details = ["run", "error", "traceback"]
        rows = [
            (item.cell.agent, *item.cell.condition, *(failure[name] for name in details))
            for item in self._cells
            for failure in item.failures
        ]
        return pd.DataFrame(rows, columns=["agent", *CONDITION, *details])

    def summary(self) -> pd.DataFrame:
        """Each agent's mean regret in each condition, with its 95th percentile.

        Each parameter that varies among agents of one kind, as in a sweep, has a column.
        """
        finished, rows = [item for item in self._cells if item.records], []
        for item in finished:
            regret = [record["regret"] for record in item.records]
            figures = (len(regret), *_mean_columns(regret), np.quantile(regret, 0.95))
            rows.append((*item.cell.condition, item.cell.agent, *figures))
        table = pd.DataFrame(rows, columns=_SUMMARY)
        if any(item.failures for item in finished):
            table["failed"] = [len(item.failures) for item in finished]
        for name in varying_parameters(finished):
            table[parameter_column(name)] = [item.parameters.get(name) for item in finished]
        return self._with_mixed(table)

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
        for item in self._cells:
            if curves := [record["curve"] for record in item.records]:
                cell = item.cell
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
        return self._with_mixed(pd.DataFrame(rows, columns=columns))

    def scores(self) -> pd.DataFrame:
        """The geometric mean over markets of (best paper policy's regret ÷ the agent's).

        Each ratio is over the runs that both agents have. Markets with and without a capacity are
        scored apart. Only the paper's policies that were run under their own names count, and the
        oracle has no score.
        """
        names = {(i.cell.agent, i.cell.condition): i.kind for i in self._cells}
        rows = []
        for condition, runs in self.runs.groupby(CONDITION, sort=False):
            regret = runs.pivot(index="run", columns="agent", values="regret")
            rivals = [p for p in PAPER_POLICIES if names.get((p, condition)) == (p, None)]
            for agent in runs.agent.unique():
                ratio = _paired_ratio(regret[rivals], regret[agent])
                if 0 < ratio < math.inf and names[agent, condition][0].lower() != "oracle":
                    rows.append((condition[1] < 1, condition[2], agent, ratio))
        keys = ["capacitated", "horizon", "agent"]
        table = pd.DataFrame(rows, columns=[*keys, "ratio"]).astype(
            {"capacitated": bool, "ratio": float}
        )
        scores = table.groupby(keys, sort=False).ratio.agg(
            markets="size", score=lambda r: np.exp(np.log(r).mean()), worst="min"
        )
        return self._with_mixed(scores.reset_index())

    @classmethod
    def _of(
        cls,
        store: Store,
        limits: Sequence[tuple[Cell, float]] | None = None,
        keep_alive: object = None,
    ) -> Self:
        """A view of a store that is already open, perhaps of some cells and runs only."""
        results = cls.__new__(cls)
        results._open(store, limits, keep_alive)
        return results

    def _open(
        self,
        store: Store,
        limits: Sequence[tuple[Cell, float]] | None = None,
        keep_alive: object = None,
    ) -> None:
        self._store, self.folder, self._keep_alive = store, store.folder, keep_alive
        self._limits = limits or [(cell, math.inf) for cell in store.cells()]

    @cached_property
    def _cells(self) -> list[CellRuns]:
        store = self._store
        return [
            CellRuns(
                cell, store.configuration(cell), store.records(cell, n), store.failures(cell, n)
            )
            for cell, n in self._limits
        ]

    def _with_mixed(self, table: pd.DataFrame) -> pd.DataFrame:
        agents, markets = mixed_labels(self._cells)
        mixed = table.agent.isin(agents)
        if "instance" in table:
            mixed |= table.instance.isin(markets)
        return table.assign(mixed=mixed) if mixed.any() else table


def ranked(summary: pd.DataFrame) -> pd.DataFrame:
    """A summary with each condition's rows together, the lowest regret first."""
    order = summary.groupby(CONDITION, sort=False).ngroup()
    return summary.iloc[np.lexsort((summary.regret, order))].reset_index(drop=True)


def ranked_scores(scores: pd.DataFrame) -> pd.DataFrame:
    """Scores, the highest first among those that can be compared."""
    keys = ["capacitated", "horizon", "score"]
    return scores.sort_values(keys, ascending=[False, True, False], kind="stable")


def parameter_column(name: str) -> str:
    """A parameter's column in the summary."""
    return f"{name} (parameter)" if name in (*_SUMMARY, "failed", "mixed") else name


def _paired_ratio(rivals: pd.DataFrame, own: pd.Series) -> float:
    """The lowest of (a rival's mean ÷ own mean), each over the runs that both have."""
    ratios = [math.inf]
    for _, rival in rivals.items():
        both = rival.notna() & own.notna()
        if both.any() and own[both].mean() > 0:
            ratios.append(rival[both].mean() / own[both].mean())
    return min(ratios)


def _mean_columns(samples: Any) -> tuple[Any, Any, Any, Any]:
    mean, se, margin = estimate_mean(samples)
    return mean, se, mean - margin, mean + margin
