"""Appendix E: how well the estimators predict, over all scenarios and sample sizes."""

from itertools import product
from os import PathLike
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from contassort_env.support.checks import whole_number
from contassort_env.support.files import write_atomically

from ..execution.backends import execute, job_count
from ..support.figures import COLOURS, new_figure, save_figure
from ..support.progress import progress_bar
from ..support.text import to_csv
from .scenarios import BINS, ESTIMATORS, MEASURES, measure

_CUSTOMERS = (50, 100, 200, 500, 1000, 2000, 5000)
_DATA_SETS, _QUICK_DATA_SETS, _MAX_DATA_SETS = 1000, 10, 10_000
_PER_TASK = 100
_CELL = ["scenario", "capacity", "bins", "customers"]
_SCENARIOS = {1: "random steps", 2: "a random peak in steps", 3: "bimodal"}


def reproduce_predictive(
    out: str | PathLike[str] = "paper",
    *,
    quick: bool = False,
    runs: int | None = None,
    seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> pd.DataFrame:
    """Run appendix E, write ``predictive.csv`` and six figures to ``out``, and return the table.

    Each cell has ``runs`` data sets: the paper's 1,000, or 10 if ``quick``. For each of ``irr``,
    ``l1`` and ``rad`` (MRAD at capacity 0.5) the table has the mean, its standard error, and the
    paired difference from the MLE with its standard error.
    """
    if runs is None:
        runs = _QUICK_DATA_SETS if quick else _DATA_SETS
    runs = whole_number("runs", runs, low=2, high=_MAX_DATA_SETS)
    seed, jobs = whole_number("seed", seed, low=0), job_count(jobs)
    folder = Path(out)
    folder.mkdir(parents=True, exist_ok=True)  # fail now, not after the work
    tasks = [
        ((scenario, capacity, bins, customers), range(runs)[start : start + _PER_TASK], seed)
        for scenario, capacity, customers in product(_SCENARIOS, (0.5, 1.0), _CUSTOMERS)
        for bins in ((0,) if scenario == 3 else BINS)
        for start in range(0, runs, _PER_TASK)
    ]
    columns = [*_CELL, "estimator", "data_set", *MEASURES]
    with progress_bar(progress) as bar:
        outcomes = execute(measure, tasks, jobs, scheduler)
        outcomes_seen = bar.track(outcomes, len(tasks), description="estimating")
        errors = pd.concat(pd.DataFrame(rows, columns=columns) for rows in outcomes_seen)

    table = _summarise(errors.sort_values([*_CELL, "estimator", "data_set"]))
    write_atomically(folder / "predictive.csv", to_csv(table))
    for scenario, capacity in product(_SCENARIOS, (0.5, 1.0)):
        rows = table[(table.scenario == scenario) & (table.capacity == capacity)]
        name = f"predictive-scenario{scenario}-c{capacity:g}"
        save_figure(_figure(rows, scenario, capacity), folder / "figures", name)
    return table


def _summarise(errors: pd.DataFrame) -> pd.DataFrame:
    mle = errors[errors.estimator == "mle"].drop(columns="estimator")
    paired = errors.merge(mle, on=[*_CELL, "data_set"], suffixes=("", "_of_mle"))
    aggregates = {"runs": ("data_set", "size")}
    for name in MEASURES:
        paired[f"{name}_minus_mle"] = paired[name] - paired[f"{name}_of_mle"]
        for column in (name, f"{name}_minus_mle"):
            aggregates |= {column: (column, "mean"), f"{column}_se": (column, "sem")}
    return paired.groupby([*_CELL, "estimator"]).agg(**aggregates).reset_index()


def _figure(table: pd.DataFrame, scenario: int, capacity: float) -> Figure:
    figure = new_figure(11, 8)
    figure.suptitle(f"Scenario {scenario} ({_SCENARIOS[scenario]}), capacity {capacity:g}")
    panels = figure.subplots(3, 3, sharex=True, sharey="row")
    titles = ("IRR", "L1 error", "RAD" if capacity == 1 else "MRAD")
    for (i, name), (j, bins) in product(enumerate(MEASURES), enumerate(BINS)):
        axes = panels[i, j]
        for estimator, colour, marker in zip(ESTIMATORS, COLOURS, "os^", strict=False):
            rows = table[(table.bins == bins) & (table.estimator == estimator)]
            style = {"color": colour, "marker": marker, "markersize": 4, "label": estimator}
            axes.errorbar(rows.customers, rows[name], 1.96 * rows[f"{name}_se"], **style)
        axes.set(xscale="log", yscale="log", xlabel="customers T", ylabel=titles[i])
        axes.label_outer()
        panels[0, j].set_title(f"N = {bins}")
    panels[0, 0].legend(title="mean ± 1.96 se")
    return figure
