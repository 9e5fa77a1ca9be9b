"""The commands that simulate and report: run, score, report, reproduce and speed."""

import dataclasses
import sys
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

import contassort_bench as bench

from .output import note, show_table

if TYPE_CHECKING:
    import pandas as pd

_AGENT = (
    "A name, 'ducb(bins=64, label=\"fine\")', file.py:Class, file.py:policy or model.zip; "
    "'dts(sweep={\"bins\": [8, 16]})' tries each value. Repeatable."
)
Folder = Annotated[Path, Option(help="The result folder; its runs are reused.")]
Jobs = Annotated[int | None, Option(help="Local processes.  [default: one per core]")]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Run on the Dask cluster with this scheduler.")
]


def run_command(
    file: Annotated[
        Path | None, Argument(help="An experiment in TOML; flags override its entries.")
    ] = None,
    agent: Annotated[
        list[str] | None, Option(metavar="NAME", help=f"{_AGENT}  [default: the paper's five]")
    ] = None,
    instance: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help="A catalogue name or an instance file. Repeatable.  [default: bimodal]",
        ),
    ] = None,
    capacity: Annotated[
        list[float] | None,
        Option(metavar="C", help="In (0, 1]. Repeatable.  [default: the instance's own]"),
    ] = None,
    horizon: Annotated[
        list[int] | None,
        Option(metavar="T", help="Customers per run. Repeatable.  [default: 10000]"),
    ] = None,
    runs: Annotated[int | None, Option(help="Repetitions.  [default: 100]")] = None,
    seed: Annotated[int | None, Option(help="The root of all seeds.  [default: 0]")] = None,
    suite: Annotated[bool, Option("--suite", help="Score on the benchmark set.")] = False,
    instance_seed: Annotated[int | None, Option(help="Pin each family to one instance.")] = None,
    out: Folder = Path("results"),
    jobs: Jobs = None,
    scheduler: Scheduler = None,
) -> None:
    """Compare agents, and write runs.csv.

    Example: contassort run --agent dts --agent smooth --capacity 0.5 --runs 20
    """
    from ..support.our_agents import agents

    lists = {"agents": agent, "instances": instance, "capacities": capacity, "horizons": horizon}
    scalars = {"runs": runs, "seed": seed, "suite": suite or None, "instance_seed": instance_seed}
    flags: dict[str, Any] = {key: value for key, value in lists.items() if value}
    flags |= {key: value for key, value in scalars.items() if value is not None}
    experiment = bench.Experiment.load(file) if file else bench.Experiment()
    experiment = dataclasses.replace(experiment, **flags)
    # These come back among the notes.
    warnings.simplefilter("ignore", agents.base.AssumptionWarning)
    try:
        results = bench.run(experiment, out, jobs=jobs, scheduler=scheduler, progress=True)
    except bench.RunsFailed as failure:
        _show_results(failure.results, out, experiment.suite)
        print(f"error: {failure}", file=sys.stderr)
        raise typer.Exit(1) from None
    _show_results(results, out, experiment.suite)


def score_command(
    agent: Annotated[list[str], Option(metavar="NAME", help=_AGENT)],
    challenge: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help="uncapacitated, capacity, context, drift, cube, latent or stock. Repeatable.  "
            "[default: all]",
        ),
    ] = None,
    runs: Annotated[int, Option(help="Repetitions in each market.")] = 20,
    seed: Annotated[int, Option(help="The root of all seeds.")] = 0,
    out: Folder = Path("results"),
    jobs: Jobs = None,
    scheduler: Scheduler = None,
) -> None:
    """Score agents against DTS on seven challenges.

    Example: contassort score --agent my_file.py:MyAgent --agent smooth
    """
    from ..scoring.card import readable_scores
    from ..support.figures import save_figure
    from ..support.our_agents import agents

    warnings.simplefilter("ignore", agents.base.AssumptionWarning)  # they come back as notes
    card = bench.scorecard(
        agent,
        challenge or None,
        runs,
        out,
        seed=seed,
        jobs=jobs,
        scheduler=scheduler,
        progress=True,
    )
    for line in card.results.notes:
        note(line)
    title = f"DTS's regret ÷ the agent's; higher is better (challenges version {card.version})"
    show_table(readable_scores(card.scores), title)
    try:
        picture = save_figure(card.plot(), out / "figures", "scorecard")
        print(f"The picture is {picture}; next: contassort report {out}")
    except OSError as error:
        note(f"no picture was written in {out}: {error.strerror}")
    if len(failures := card.results.failures.drop_duplicates("agent")):
        for name, traceback in zip(failures.agent, failures.traceback, strict=True):
            print(f"error: {name} failed:\n{traceback}", file=sys.stderr)
        raise typer.Exit(1)


def report_command(
    folder: Annotated[Path, Argument(help="A result folder.")] = Path("results"),
    out: Annotated[Path | None, Option(help="Where to write.  [default: the folder]")] = None,
) -> None:
    """Write an HTML report, with its figures and its table.

    Example: contassort report results/
    """
    print(f"Wrote {bench.report(folder, out)}, with figures/ and summary.md, .tex and .csv")


def reproduce_command(
    out: Annotated[Path, Option(help="Where to write.")] = Path("paper"),
    predictive: Annotated[
        bool, Option("--predictive", help="Run appendix E in place of section 6.")
    ] = False,
    scaling: Annotated[
        bool, Option("--scaling", help="Test the theorems' rates, up to ten million customers.")
    ] = False,
    quick: Annotated[bool, Option("--quick", help="Use far fewer runs.")] = False,
    runs: Annotated[
        int | None, Option(help="Runs or data sets per cell.  [default: the paper's]")
    ] = None,
    seed: Annotated[int, Option(help="The root of all seeds.")] = 0,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
) -> None:
    """Reproduce the paper's tables and figures.

    Example: contassort reproduce --quick --out paper/
    """
    from ..support.text import readable

    options: dict[str, Any] = {"quick": quick, "runs": runs, "seed": seed, "jobs": jobs}
    options |= {"scheduler": scheduler, "progress": True}
    if predictive and scaling:
        raise ValueError("choose one of --predictive and --scaling")
    if scaling:
        from ..reproduction.scaling import reproduce_scaling

        show_table(readable(reproduce_scaling(out, **options)), "Slopes from 10,000 customers on")
        print(f"Wrote scaling.csv and figures/scaling.png in {out}")
        return
    if predictive:
        table = bench.reproduce_predictive(out, **options)
        shown = table[(table.customers == 1000) & (table.bins == 30)]
        columns = ["scenario", "capacity", "estimator", "irr", "l1", "rad"]
        show_table(readable(shown[columns]), "Mean errors with 1,000 customers and N = 30")
        print(f"Wrote {out / 'predictive.csv'} and {out / 'figures'}")
        return
    reproduction = bench.reproduce(out, **options)
    for capacity, cells in reproduction.cells.groupby("capacity", sort=False):
        title = f"Capacity {capacity:g}: mean regret ± standard error (the paper's)"
        show_table(_paper_table(cells), title)
    show_table(readable(reproduction.fits), "Growth curves")
    print(f"Wrote runs.csv, cells.csv, fits.csv and figures/ in {out}")


def speed_command(
    rounds: Annotated[int, Option(help="Timings of each case; the median is shown.")] = 9,
    reproduction: Annotated[bool, Option(help="Also time the paper's tables, once.")] = True,
) -> None:
    """Measure steps a second, as a ratio to CartPole-v1.

    Example: contassort speed --rounds 5
    """
    from ..support.text import readable

    table = readable(bench.speed(rounds, reproduction))
    show_table(table.set_axis(["case", "steps/s", "CartPole steps/s", "ratio"], axis=1))


def _show_results(results: "bench.Results", out: Path, with_scores: bool) -> None:
    from ..results import ranked, ranked_scores
    from ..support.text import readable

    for line in results.notes:
        note(line)
    if len(summary := results.summary()):
        show_table(readable(ranked(summary)))
        if with_scores and len(scores := results.scores()):
            show_table(
                readable(ranked_scores(scores)),
                "Best paper policy's regret ÷ the agent's (geometric mean)",
            )
        print(f"The runs are in {out / 'runs.csv'}; next: contassort report {out}")


def _paper_table(cells: "pd.DataFrame") -> "pd.DataFrame":
    from ..support.text import number, with_margin

    texts = [
        f"{with_margin(regret, se)} ({number(paper)})"
        for regret, se, paper in zip(cells.regret, cells.se, cells.paper, strict=True)
    ]
    table = cells.assign(text=texts).pivot(
        index=["horizon", "bins"], columns="agent", values="text"
    )
    return table[cells.agent.unique()].reset_index().astype(str)
