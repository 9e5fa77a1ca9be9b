"""The ``Results`` class, which reads a result folder as pandas tables."""

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import combinations
from os import PathLike
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from contassort_env.internal.numerics import Floats

from .experiment import PAPER_POLICIES
from .storage.audit import StoredRuns, caveats, mixed_labels, varying_parameters
from .storage.folder import IndexEntry, ResultFolder
from .support.statistics import HIGHEST_RATIO, bootstrap, estimate_mean, fit_logarithm, fit_power

# The columns that name a condition. Agents are compared only within one condition.
CONDITION = ["instance", "capacity", "horizon"]
# The fields of a stored run that the table of runs shows.
_MEASURES = ["run", "regret", "revenue", "seconds"]
# The columns that every summary has.
_SUMMARY = [*CONDITION, "agent", "runs", "regret", "se", "low", "high", "p95"]
# The fewest points to which a growth rate is fitted.
_MIN_GROWTH_POINTS = 3

# The entries of a folder to show, each with how many of its runs to show.
Limits = Sequence[tuple[IndexEntry, float]]


class Results:
    """The finished runs in a result folder, as pandas tables.

    ``run`` returns a ``Results``, and ``Results(folder)`` opens the runs again later. Start with
    ``summary``. A *condition* is a market at one capacity and one horizon. In the tables of means,
    ``se`` is the standard error, and ``low`` and ``high`` are the ends of a 95% interval.

    Two columns appear only where they apply. ``failed`` counts the runs that raised an exception.
    ``mixed`` marks the rows with a label that stands for different things in different conditions.

    Args:
        folder: where the runs are stored. The attribute ``folder`` holds it as an absolute path.

    Raises:
        ValueError: the folder holds no results, is damaged, or comes from a later release.

    Example:
        >>> from contassort_bench import Experiment, Results, run
        >>> experiment = Experiment(agents=["sap", "random"], horizons=200, runs=3)
        >>> _ = run(experiment, out="comparison", jobs=1)
        >>> results = Results("comparison")
        >>> len(results.runs)
        6
        >>> results.summary()[["agent", "regret", "low", "high"]].round(1)
            agent  regret  low  high
        0     sap     0.3  0.0   0.6
        1  random     2.1  1.8   2.3
        >>> results.differences()[["agent", "other", "difference"]].round(1)
            agent other  difference
        0  random   sap         1.8
    """

    def __init__(self, folder: str | PathLike[str]) -> None:
        self._open(ResultFolder(folder))

    @cached_property
    def notes(self) -> list[str]:
        """Remarks that qualify the figures. ``run`` adds what it skipped, reused or set aside."""
        return caveats(self._stored)

    @cached_property
    def runs(self) -> pd.DataFrame:
        """A row for each run, with its cumulative regret, realised revenue and seconds taken."""
        rows = []
        for stored in self._stored:
            entry = stored.entry
            for record in stored.records:
                measures = [record[name] for name in _MEASURES]
                rows.append((entry.agent, *entry.condition, *measures, entry.seed))
        return pd.DataFrame(rows, columns=["agent", *CONDITION, *_MEASURES, "seed"])

    @cached_property
    def failures(self) -> pd.DataFrame:
        """A row for each run that raised an exception, with its ``error`` and ``traceback``."""
        fields = ["run", "error", "traceback"]
        rows = []
        for stored in self._stored:
            for failure in stored.failures:
                details = [failure[name] for name in fields]
                rows.append((stored.entry.agent, *stored.entry.condition, *details))
        return pd.DataFrame(rows, columns=["agent", *CONDITION, *fields])

    def summary(self) -> pd.DataFrame:
        """Give each agent's mean regret in each condition, and the regret's 95th percentile.

        A parameter that varies among agents of one kind, as in a sweep, gets a column of its own.

        Returns:
            A row for each ``instance``, ``capacity``, ``horizon`` and ``agent``, with ``runs``,
            ``regret``, ``se``, ``low``, ``high`` and ``p95``.
        """
        finished = [stored for stored in self._stored if stored.records]
        rows = []
        for stored in finished:
            entry = stored.entry
            regrets = [record["regret"] for record in stored.records]
            p95 = np.quantile(regrets, 0.95)
            rows.append((*entry.condition, entry.agent, len(regrets), *_mean_columns(regrets), p95))
        table = pd.DataFrame(rows, columns=_SUMMARY)

        if any(stored.failures for stored in finished):
            table["failed"] = [len(stored.failures) for stored in finished]
        for name in varying_parameters(finished):
            table[parameter_column(name)] = [stored.parameters.get(name) for stored in finished]
        return self._with_mixed(table)

    def differences(self) -> pd.DataFrame:
        """Compare each two agents by the mean of ``agent``'s regret minus ``other``'s.

        The difference is paired: it is taken run by run, over the runs that both agents have.

        Returns:
            A row for each condition and pair of agents, with ``runs``, ``difference``, ``se``,
            ``low`` and ``high``. ``other`` is the agent with the lower mean regret.
        """
        rows = []
        for condition, runs in self.runs.groupby(CONDITION, sort=False):
            regret = _regret_by_agent(runs)
            best_first = regret.mean().sort_values().index
            for other, agent in combinations(best_first, 2):
                paired = (regret[agent] - regret[other]).dropna()
                if len(paired):
                    rows.append((*condition, agent, other, len(paired), *_mean_columns(paired)))
        columns = [*CONDITION, "agent", "other", "runs", "difference", "se", "low", "high"]
        return pd.DataFrame(rows, columns=columns)

    def curves(self) -> pd.DataFrame:
        """Give the mean cumulative regret at up to 100 checkpoints along the horizon.

        If a market's stock is limited, the column ``stock`` has the mean number of units left.

        Returns:
            A row for each condition, agent and checkpoint, with ``customers``, ``regret``, ``se``,
            ``low`` and ``high``.
        """
        rows = []
        stock: list[float] = []
        for stored in self._stored:
            if not stored.records:
                continue
            entry = stored.entry
            curves = [record["curve"] for record in stored.records]
            for point in zip(entry.checkpoints, *_mean_columns(curves), strict=True):
                rows.append((*entry.condition, entry.agent, *point))
            if stored.stock_left:
                stock.extend(np.mean(stored.stock_left, axis=0))
            else:
                stock.extend(np.full(len(entry.checkpoints), np.nan))

        columns = [*CONDITION, "agent", "customers", "regret", "se", "low", "high"]
        table = pd.DataFrame(rows, columns=columns)
        if np.isnan(stock).all():
            return table
        return table.assign(stock=stock)

    def growth(self) -> pd.DataFrame:
        """Fit how fast the regret R grows with the number of customers T.

        ``slope`` is the b in R = a + b·log T, and ``exponent`` is the b in R = a·T^b. With three
        horizons or more, the fit is across the horizons, as in the paper. Otherwise the fit is
        along the last nine tenths of the longest horizon's curve. ``basis`` says which was used.

        Returns:
            A row for each instance, capacity and agent, with ``basis``, ``slope`` and ``exponent``.
        """
        rows = []
        for names, curves in self.curves().groupby(["instance", "capacity", "agent"], sort=False):
            basis = "horizons"
            points = curves[curves.customers == curves.horizon]
            if len(points) < _MIN_GROWTH_POINTS:
                basis = "curve"
                longest = curves[curves.horizon == curves.horizon.max()]
                points = longest[longest.customers >= longest.horizon / 10]
            if len(points) >= _MIN_GROWTH_POINTS:
                _, slope = fit_logarithm(points.customers, points.regret)
                _, exponent = fit_power(points.customers, points.regret)
                rows.append((*names, basis, slope, exponent))
        columns = ["instance", "capacity", "agent", "basis", "slope", "exponent"]
        return self._with_mixed(pd.DataFrame(rows, columns=columns))

    def scores(self) -> pd.DataFrame:
        """Score each agent against the best of the paper's agents. A higher score is better.

        In each market, an agent's ratio is the regret of the paper's best agent divided by its own
        regret, over the runs that both have. The ``score`` is the geometric mean of these ratios,
        and ``worst`` is the lowest of them. ``low`` and ``high`` are the ends of a 95% bootstrap
        interval over the runs. A regret may be 0, so no ratio counts for more than 1,000.

        Markets with and without a capacity are scored apart. The paper's agents count as rivals
        only where they were run under their own names. The oracle has no score.

        Returns:
            A row for each ``capacitated``, ``horizon`` and ``agent``, with ``markets``, ``score``,
            ``worst``, ``low`` and ``high``.
        """
        rows = []
        for group, markets in self._markets_to_score().items():
            rows.append((*group, len(markets), *_score(markets)))
        columns = ["capacitated", "horizon", "agent", "markets", "score", "worst", "low", "high"]
        table = pd.DataFrame(rows, columns=columns).astype({"capacitated": bool})
        return self._with_mixed(table)

    def _markets_to_score(self) -> dict["_ScoreGroup", list[pd.DataFrame]]:
        """For each score, collect a table of regrets from each market that counts towards it.

        A table has a row for each run. Its first column is the agent's, and the rest are rivals'.
        """
        kinds = {
            (stored.entry.agent, stored.entry.condition): stored.kind for stored in self._stored
        }
        groups: dict[_ScoreGroup, list[pd.DataFrame]] = {}
        for condition, runs in self.runs.groupby(CONDITION, sort=False):
            _, capacity, horizon = condition
            regret = _regret_by_agent(runs)
            # A user's agent may have the label "sap" too, but only a built-in one has no code.
            rivals = [
                name for name in PAPER_POLICIES if kinds.get((name, condition)) == (name, None)
            ]
            for agent in runs.agent.unique():
                market = regret[[agent, *rivals]]
                equal_weights = np.ones((1, len(market)))
                ratio = _paired_ratio(market.to_numpy(), equal_weights)[0]
                name, _ = kinds[agent, condition]
                if ratio < math.inf and name.lower() != "oracle":
                    group = _ScoreGroup(capacitated=capacity < 1, horizon=horizon, agent=agent)
                    groups.setdefault(group, []).append(market)
        return groups

    @classmethod
    def _of(cls, folder: ResultFolder, limits: Limits | None = None) -> Self:
        """Make results from a folder that is already open, keeping to ``limits`` if given."""
        results = cls.__new__(cls)
        results._open(folder, limits)
        return results

    def _open(self, folder: ResultFolder, limits: Limits | None = None) -> None:
        self._folder = folder
        self.folder = folder.path
        self._limits = limits or [(entry, math.inf) for entry in folder.entries()]

    @cached_property
    def _stored(self) -> list[StoredRuns]:
        """What the folder holds for each entry. The files are read when a table is first needed."""
        folder = self._folder
        if not folder.exists():
            raise ValueError(f"{folder.path} has been moved or deleted since it was opened")
        return [
            StoredRuns(
                entry=entry,
                configuration=folder.configuration(entry),
                records=folder.records(entry, limit),
                failures=folder.failures(entry, limit),
            )
            for entry, limit in self._limits
        ]

    def _with_mixed(self, table: pd.DataFrame) -> pd.DataFrame:
        """Add the column ``mixed`` if any label in the table stands for more than one thing."""
        agents, markets = mixed_labels(self._stored)
        mixed = table.agent.isin(agents)
        if "instance" in table:
            mixed |= table.instance.isin(markets)
        return table.assign(mixed=mixed) if mixed.any() else table


def ranked(summary: pd.DataFrame) -> pd.DataFrame:
    """Sort a summary so that each condition's rows are together, with the lowest regret first."""
    condition_numbers = summary.groupby(CONDITION, sort=False).ngroup()
    order = np.lexsort((summary.regret, condition_numbers))  # the last key is the main one
    return summary.iloc[order].reset_index(drop=True)


def ranked_scores(scores: pd.DataFrame) -> pd.DataFrame:
    """Sort scores so that comparable ones are together, with the highest first."""
    keys = ["capacitated", "horizon", "score"]
    shown = scores.sort_values(keys, ascending=[False, True, False], kind="stable")
    # Move "worst" behind the interval, so that the interval follows the score that it is for.
    worst = shown.pop("worst")
    shown.insert(shown.columns.get_loc("high") + 1, "worst", worst)
    return shown


def parameter_column(name: str) -> str:
    """Name a parameter's column in the summary, so that it does not clash with another column."""
    is_taken = name in (*_SUMMARY, "failed", "mixed")
    return f"{name} (parameter)" if is_taken else name


class _ScoreGroup(NamedTuple):
    """What one score is for."""

    capacitated: bool
    horizon: int
    agent: str


class _Score(NamedTuple):
    """The geometric mean of an agent's ratios, the lowest ratio, and the mean's 95% interval."""

    score: float
    worst: float
    low: float
    high: float


class _MeanColumns(NamedTuple):
    """A mean, its standard error, and the ends of its 95% interval."""

    mean: Floats
    se: Floats
    low: Floats
    high: Floats


def _regret_by_agent(runs: pd.DataFrame) -> pd.DataFrame:
    """Arrange one condition's regrets with a row for each run and a column for each agent."""
    return runs.pivot(index="run", columns="agent", values="regret")


def _score(markets: Sequence[pd.DataFrame]) -> _Score:
    """Score an agent from its table of regrets in each market."""
    # Give every market the same rows, so that one set of weights resamples all of them together.
    runs = sorted({run for market in markets for run in market.index})
    regrets = [market.reindex(runs).to_numpy() for market in markets]

    def ratios(weights: Floats) -> Floats:
        by_market = np.array([_paired_ratio(market, weights) for market in regrets])
        return np.where(by_market < math.inf, by_market, math.nan)

    def geometric_mean(weights: Floats) -> Floats:
        return np.exp(np.log(ratios(weights)).mean(axis=0))

    score, low, high = bootstrap(geometric_mean, len(runs))
    equal_weights = np.ones((1, len(runs)))
    worst = float(ratios(equal_weights).min())
    return _Score(score, worst, low, high)


def _paired_ratio(regrets: Floats, weights: Floats) -> Floats:
    """Divide each rival's mean regret by the agent's, over their shared runs, and take the lowest.

    Args:
        regrets: a row for each run, with NaN where a run is missing. The first column is the
            agent's, and the others are its rivals'.
        weights: rows of weights on the runs, such as a bootstrap draws.

    Returns:
        A ratio for each row of weights. It is positive, and is infinite only if no rival shares
        a run with the agent.
    """
    own = regrets[:, :1]
    rivals = regrets[:, 1:]
    both_ran = ~np.isnan(own + rivals)
    own_totals = weights @ np.where(both_ran, own, 0)
    rival_totals = weights @ np.where(both_ran, rivals, 0)

    # The floor on the agent's regret caps the ratio. Where a rival has no regret, the agent is
    # level with it or else as far behind as the cap allows.
    ratios = np.where(own_totals > 0, 1 / HIGHEST_RATIO, 1.0)
    floored = np.maximum(own_totals, rival_totals / HIGHEST_RATIO)
    np.divide(rival_totals, floored, out=ratios, where=rival_totals > 0)
    ratios[weights @ both_ran == 0] = math.inf
    return ratios.min(axis=1, initial=math.inf)


def _mean_columns(samples: ArrayLike) -> _MeanColumns:
    mean, se, margin = estimate_mean(samples)
    return _MeanColumns(mean, se, low=mean - margin, high=mean + margin)
