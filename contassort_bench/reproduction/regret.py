"""Section 6: the two regret tables and the three growth curves."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import pandas as pd

from ..experiment import Experiment
from ..results import Results
from ..runner import run
from ..support.figures import save_figure
from ..support.outputs import write_output
from ..support.statistics import fit_logarithm, fit_power
from ..support.text import to_csv
from . import main_figures, printed

_QUICK_RUNS = 4
_CELL = ["capacity", "agent", "horizon"]


@dataclass(frozen=True)
class Reproduction:
    """Our figures beside the paper's.

    Attributes:
        cells: each table cell: ``regret``, its ``se``, the ``paper``'s, and the relative ``gap``.
        fits: each growth curve's ``a`` and ``b``, with ``paper_a`` and ``paper_b``.
        results: the runs behind them.
    """

    cells: pd.DataFrame
    fits: pd.DataFrame
    results: Results


def reproduce(
    out: str | PathLike[str] = "paper",
    *,
    quick: bool = False,
    runs: int | None = None,
    seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> Reproduction:
    """Simulate the paper's regret tables, and write them and its four figures to ``out``.

    Args:
        out: the result folder, whose finished runs are reused.
        quick: 4 runs for each figure, unless ``runs`` is given.
        runs: by default the paper's 100.
        seed: the root of every run's seeds.
        jobs: local processes; by default one for each core.
        scheduler: the address of a Dask scheduler, to run there instead.
        progress: show a progress bar.

    Returns:
        Our tables and growth curves, beside the paper's.

    Raises:
        ValueError: an argument is outside its limits.
        OSError: ``out`` cannot be written, a worker died, or the scheduler cannot be reached.
        ImportError: an extra is missing, or a worker has another contassort.
    """
    if runs is None:
        runs = _QUICK_RUNS if quick else printed.RUNS
    experiments = [
        Experiment(
            agents={"name": name, "label": name} | ({} if name == "sap" else {"bins": bins}),
            capacities=capacity,
            horizons=horizon,
            runs=runs,
            seed=seed,
        )
        for capacity, name in printed.REGRET
        for horizon, bins in zip(printed.HORIZONS, printed.BINS[capacity], strict=True)
    ]
    results = run(experiments, out, jobs=jobs, scheduler=scheduler, progress=progress)

    paper = pd.DataFrame(
        [
            (capacity, name, *cell)
            for (capacity, name), row in printed.REGRET.items()
            for cell in zip(printed.HORIZONS, printed.BINS[capacity], row, strict=True)
        ],
        columns=["capacity", "agent", "horizon", "bins", "paper"],
    )
    cells = paper.merge(results.summary()[[*_CELL, "runs", "regret", "se", "low", "high"]])
    cells["gap"] = cells.regret / cells.paper - 1
    fits = pd.DataFrame(
        [_fit(name, cells[cells.agent == name]) for name in printed.FITS],
        columns=["agent", "curve", "a", "b", "paper_a", "paper_b"],
    )

    folder = Path(out)
    write_output(folder / "cells.csv", to_csv(cells))
    write_output(folder / "fits.csv", to_csv(fits))
    save_figure(main_figures.fixed_point(), folder / "figures", "fixed-point")
    save_figure(main_figures.capacity_path(), folder / "figures", "capacity-path")
    save_figure(main_figures.bumps(), folder / "figures", "bumps")
    save_figure(main_figures.regret_fits(cells, fits), folder / "figures", "regret-fits")
    return Reproduction(cells, fits, results)


def _fit(name: str, row: pd.DataFrame) -> tuple[object, ...]:
    curve, fit = ("a + b log T", fit_logarithm) if name == "sap" else ("a T^b", fit_power)
    return name, curve, *fit(row.horizon, row.regret), *printed.FITS[name]
