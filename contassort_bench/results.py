"""Reading a result folder as tables."""

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import combinations
from os import PathLike
from typing import Any, Self

import numpy as np
import pandas as pd

from contassort_env.internal.numerics import Floats

from .experiment import PAPER_POLICIES
from .storage.audit import StoredRuns, caveats, mixed_labels, varying_parameters
from .storage.folder import IndexEntry, ResultFolder
from .support.statistics import bootstrap, estimate_mean, fit_logarithm, fit_power

CONDITION = ["instance", "capacity", "horizon"]
_MEASURES = ["run", "regret", "revenue", "seconds"]
_SUMMARY = [*CONDITION, "agent", "runs", "regret", "se", "low", "high", "p95"]

Limits = Sequence[tuple[IndexEntry, float]]  # how many runs of each entry to show


class Results:
    """The finished runs in a result folder. ``low`` and ``high`` bound 95% intervals of means.

    A table gains columns where they apply: ``failed`` counts runs that raised, and ``mixed`` marks
    rows with a label that stands for different things in different conditions.

    Args:
        folder: where the runs are stored. The attribute ``folder`` has it as an absolute path.

    Raises:
        ValueError: the folder holds no results, is damaged, or comes from a later release.
    """

    def __init__(self, folder: str | PathLike[str]) -> None:
        self._open(ResultFolder(folder))

    @cached_property
    def notes(self) -> list[str]:
        """What qualifies the figures and, after ``run``, what it skipped, reused or set aside."""
        return caveats(self._stored)

    @cached_property
    def runs(self) -> pd.DataFrame:
        """One row a run, with its cumulative regret, realised revenue and seconds taken."""
        rows = [
            (
                item.entry.agent,
                *item.entry.condition,
                *(record[m] for m in _MEASURES),
                item.entry.seed,
            )
            for item in self._stored
            for record in item.records
        ]
        return pd.DataFrame(rows, columns=["agent", *CONDITION, *_MEASURES, "seed"])

    @cached_property
    def failures(self) -> pd.DataFrame:
        """One row for each run that raised, with its ``error`` and ``traceback``."""
        details = ["run", "error", "traceback"]
        rows = [
            (item.entry.agent, *item.entry.condition, *(failure[name] for name in details))
            for item in self._stored
            for failure in item.failures
        ]
        return pd.DataFrame(rows, columns=["agent", *CONDITION, *details])

    def summary(self) -> pd.DataFrame:
        """Each agent's mean regret in each condition, with its 95th percentile.

        Each parameter that varies among agents of one kind, as in a sweep, has a column.

        Returns:
            A row for each ``instance``, ``capacity``, ``horizon`` and ``agent``, with ``runs``,
            ``regret``, ``se``, ``low``, ``high`` and ``p95``.
        """
        finished, rows = [item for item in self._stored if item.records], []
        for item in finished:
            regret = [record["regret"] for record in item.records]
            figures = (len(regret), *_mean_columns(regret), np.quantile(regret, 0.95))
            rows.append((*item.entry.condition, item.entry.agent, *figures))
        table = pd.DataFrame(rows, columns=_SUMMARY)
        if any(item.failures for item in finished):
            table["failed"] = [len(item.failures) for item in finished]
        for name in varying_parameters(finished):
            table[parameter_column(name)] = [item.parameters.get(name) for item in finished]
        return self._with_mixed(table)

    def differences(self) -> pd.DataFrame:
        """``agent``'s regret minus ``other``'s, paired over the runs that both have.

        Returns:
            A row for each condition and pair of agents, with ``runs``, ``difference``, ``se``,
            ``low`` and ``high``. ``other`` is the one of lower mean regret.
        """
        rows = []
        for condition, runs in self.runs.groupby(CONDITION, sort=False):
            regret = runs.pivot(index="run", columns="agent", values="regret")
            for other, agent in combinations(regret.mean().sort_values().index, 2):
                if len(paired := (regret[agent] - regret[other]).dropna()):
                    rows.append((*condition, agent, other, len(paired), *_mean_columns(paired)))
        columns = [*CONDITION, "agent", "other", "runs", "difference", "se", "low", "high"]
        return pd.DataFrame(rows, columns=columns)

    def curves(self) -> pd.DataFrame:
        """Mean cumulative regret after each checkpoint's number of customers.

        If a market's stock is limited, the column ``stock`` has the mean number of units left.

        Returns:
            A row for each condition, agent and checkpoint, with ``customers``, ``regret``, ``se``,
            ``low`` and ``high``.
        """
        rows, stock = [], list[float]()
        for item in self._stored:
            if curves := [record["curve"] for record in item.records]:
                entry = item.entry
                points = zip(entry.checkpoints, *_mean_columns(curves), strict=True)
                rows += [(*entry.condition, entry.agent, *point) for point in points]
                stock.extend(np.mean(item.stock_left or [np.nan * curves[0]], axis=0))
        columns = [*CONDITION, "agent", "customers", "regret", "se", "low", "high"]
        table = pd.DataFrame(rows, columns=columns)
        return table if np.isnan(stock).all() else table.assign(stock=stock)

    def growth(self) -> pd.DataFrame:
        """The slope b of R = a + b·log T, and the exponent b of R = a·T^b.

        With three horizons or more, the fit is across them, as in the paper. Otherwise it is
        along the last nine tenths of the longest horizon's curve.

        Returns:
            A row for each instance, capacity and agent, with ``basis``, ``slope`` and ``exponent``.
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
        oracle has no score. ``worst`` is the lowest ratio, and ``low`` and ``high`` bound a
        95% bootstrap interval over runs.

        Returns:
            A row for each of ``capacitated``, ``horizon`` and ``agent``, with ``markets``,
            ``score``, ``worst``, ``low`` and ``high``.
        """
        names = {(i.entry.agent, i.entry.condition): i.kind for i in self._stored}
        groups: dict[tuple[bool, int, str], list[pd.DataFrame]] = {}
        for condition, runs in self.runs.groupby(CONDITION, sort=False):
            regret = runs.pivot(index="run", columns="agent", values="regret")
            rivals = [p for p in PAPER_POLICIES if names.get((p, condition)) == (p, None)]
            for agent in runs.agent.unique():
                market = regret[[agent, *rivals]]
                ratio = _paired_ratio(market.to_numpy(), np.ones((1, len(market))))[0]
                if 0 < ratio < math.inf and names[agent, condition][0].lower() != "oracle":
                    groups.setdefault((condition[1] < 1, condition[2], agent), []).append(market)
        rows = [(*key, len(markets), *_score(markets)) for key, markets in groups.items()]
        columns = ["capacitated", "horizon", "agent", "markets", "score", "worst", "low", "high"]
        return self._with_mixed(pd.DataFrame(rows, columns=columns).astype({"capacitated": bool}))

    @classmethod
    def _of(cls, folder: ResultFolder, limits: Limits | None = None) -> Self:
        """A view of a folder that is already open, perhaps of some entries and runs only."""
        results = cls.__new__(cls)
        results._open(folder, limits)
        return results

    def _open(self, folder: ResultFolder, limits: Limits | None = None) -> None:
        self._folder, self.folder = folder, folder.path
        self._limits = limits or [(entry, math.inf) for entry in folder.entries()]

    @cached_property
    def _stored(self) -> list[StoredRuns]:
        if not (folder := self._folder).exists():
            raise ValueError(f"{folder.path} has been moved or deleted since it was opened")
        return [
            StoredRuns(
                entry,
                folder.configuration(entry),
                folder.records(entry, n),
                folder.failures(entry, n),
            )
            for entry, n in self._limits
        ]

    def _with_mixed(self, table: pd.DataFrame) -> pd.DataFrame:
        agents, markets = mixed_labels(self._stored)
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
    shown = scores.sort_values(keys, ascending=[False, True, False], kind="stable")
    shown.insert(shown.columns.get_loc("high"), "worst", shown.pop("worst"))  # after the interval
    return shown


def parameter_column(name: str) -> str:
    """A parameter's column in the summary."""
    return f"{name} (parameter)" if name in (*_SUMMARY, "failed", "mixed") else name


def _score(markets: Sequence[pd.DataFrame]) -> tuple[float, float, float, float]:
    """The geometric mean of the markets' ratios, the lowest of them, and the mean's interval."""
    runs = sorted(set().union(*(market.index for market in markets)))
    regrets = [market.reindex(runs).to_numpy() for market in markets]

    def ratios(weights: Floats) -> Floats:
        each = np.array([_paired_ratio(market, weights) for market in regrets])
        return np.where((each > 0) & (each < math.inf), each, math.nan)

    score, low, high = bootstrap(lambda w: np.exp(np.log(ratios(w)).mean(axis=0)), len(runs))
    return score, float(ratios(np.ones((1, len(runs)))).min()), low, high


def _paired_ratio(regrets: Floats, weights: Floats) -> Floats:
    """The lowest of (a rival's mean ÷ own mean), each over the runs that both have.

    ``regrets`` has a row a run, and the agent's column first. Each row of weights gives a ratio.
    """
    both = ~np.isnan(regrets[:, :1] + regrets[:, 1:])
    own, rivals = (weights @ np.where(both, part, 0) for part in (regrets[:, :1], regrets[:, 1:]))
    ratios = np.divide(rivals, own, out=np.full(own.shape, math.inf), where=own > 0)
    return ratios.min(axis=1, initial=math.inf)


def _mean_columns(samples: Any) -> tuple[Any, Any, Any, Any]:
    mean, se, margin = estimate_mean(samples)
    return mean, se, mean - margin, mean + margin
