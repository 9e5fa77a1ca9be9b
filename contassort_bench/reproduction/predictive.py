"""Appendix E: how well the estimators predict, over all scenarios and sample sizes."""

import json
from contextlib import closing, suppress
from itertools import product
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from contassort_env.internal.support import whole_number, write_atomically

from ..execution.backends import execute, job_count
from ..storage.fingerprints import our_source_digest, require_our_source
from ..storage.keys import key_of
from ..support.figures import COLOURS, new_figure, save_figure
from ..support.outputs import require_writable, write_output
from ..support.progress import progress_bar
from ..support.text import to_csv
from .scenarios import BINS, ESTIMATORS, MEASURES, Setting, measure

_CUSTOMERS = (50, 100, 200, 500, 1000, 2000, 5000)
_DATA_SETS, _QUICK_DATA_SETS, _MAX_DATA_SETS = 1000, 10, 10_000
_PER_TASK = 100
_CELL = ["scenario", "capacity", "bins", "customers"]
_SCENARIOS = {1: "random steps", 2: "a random peak in steps", 3: "bimodal"}

Task = tuple[Setting, range, int]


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
    """Run appendix E, and write ``predictive.csv`` and six figures to ``out``.

    For each of ``irr``, ``l1`` and ``rad`` (MRAD at capacity 0.5) the table has the mean, its
    standard error, and the paired difference from the MLE with its standard error.

    Args:
        out: where to write. A rerun of the same contassort does only what it lacks.
        quick: 10 data sets for each row, unless ``runs`` is given.
        runs: data sets for each row; by default the paper's 1,000.
        seed: the root of every data set's seeds.
        jobs: local processes; by default one for each core.
        scheduler: the address of a Dask scheduler, to run there instead.
        progress: show a progress bar.

    Returns:
        A row for each ``scenario``, ``capacity``, number of ``bins`` and of ``customers``, and
        ``estimator``.

    Raises:
        ValueError: an argument is outside its limits.
        OSError: ``out`` cannot be written, a worker died, or the scheduler cannot be reached.
        ImportError: an extra is missing, or a worker has another contassort.
    """
    if runs is None:
        runs = _QUICK_DATA_SETS if quick else _DATA_SETS
    runs = whole_number("runs", runs, low=2, high=_MAX_DATA_SETS)
    seed, jobs = whole_number("seed", seed, low=0), job_count(jobs)
    folder = Path(out)
    require_writable(folder)  # fail now, not after the work
    tasks = [
        ((scenario, capacity, bins, customers), range(runs)[start : start + _PER_TASK], seed)
        for scenario, capacity, customers in product(_SCENARIOS, (0.5, 1.0), _CUSTOMERS)
        for bins in ((0,) if scenario == 3 else BINS)
        for start in range(0, runs, _PER_TASK)
    ]
    columns = [*_CELL, "estimator", "data_set", *MEASURES]
    files = {task: folder / "predictive" / f"{_key(task)}.json" for task in tasks}
    done = {task: rows for task in tasks if (rows := _stored(files[task]))}
    missing = [(task, our_source_digest()) for task in tasks if task not in done]
    with (
        progress_bar(progress) as bar,
        closing(execute(_measured, missing, jobs, scheduler)) as outcomes,
    ):
        for task, rows in bar.track(outcomes, len(missing), description="estimating"):
            write_atomically(files[task], json.dumps(rows))
            done[task] = rows
    errors = pd.concat(pd.DataFrame(rows, columns=columns) for rows in done.values())

    table = _summarise(errors.sort_values([*_CELL, "estimator", "data_set"]))
    write_output(folder / "predictive.csv", to_csv(table))
    for scenario, capacity in product(_SCENARIOS, (0.5, 1.0)):
        rows = table[(table.scenario == scenario) & (table.capacity == capacity)]
        name = f"predictive-scenario{scenario}-c{capacity:g}"
        save_figure(_figure(rows, scenario, capacity), folder / "figures", name)
    return table


def _key(task: Task) -> str:
    setting, data_sets, seed = task
    return key_of([setting, data_sets.start, data_sets.stop, seed, our_source_digest()])


def _stored(path: Path) -> list[Any]:
    with suppress(OSError, ValueError):  # not done yet, or cut short
        return json.loads(path.read_bytes())
    return []


def _measured(task: Task, source: str) -> tuple[Task, list[Any]]:
    require_our_source(source)
    return task, measure(*task)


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
