"""Running experiments: do what the folder lacks, and keep what finishes."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import closing
from itertools import chain
from os import PathLike
from tempfile import TemporaryDirectory

from contassort_env.support.files import write_atomically

from .execution.backends import execute, job_count
from .execution.plan import Job, make_plan
from .execution.simulation import Setup, package_versions, simulate_runs
from .execution.store import TABLE, Store
from .experiment import Experiment
from .results import Results
from .support.progress import progress_bar
from .support.text import to_csv

_CUSTOMERS_PER_TASK = 40_000  # enough to hide a task's overhead, little to lose to Ctrl-C
_RUNS_PER_TASK = 25


class RunsFailed(RuntimeError):
    """Some runs raised. The message has a traceback for each failing agent and condition.

    Attributes:
        results: the runs that finished; they are stored as well.
    """

    def __init__(self, message: str, results: Results) -> None:
        super().__init__(message)
        self.results = results


def run(
    experiment: Experiment | Sequence[Experiment],
    out: str | PathLike[str] | None = None,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> Results:
    """Run one experiment or several, skipping the runs that ``out`` already holds.

    Args:
        out: the result folder; by default a temporary one that lasts as long as the results.
        jobs: local processes; by default one for each core.
        scheduler: the address of a Dask scheduler, to run there instead.
        progress: show a progress bar.

    Raises:
        RunsFailed: after all other runs are done, if any agent raised.
    """
    jobs = job_count(jobs)
    plan = make_plan([experiment] if isinstance(experiment, Experiment) else experiment)
    temporary = TemporaryDirectory(prefix="contassort-") if out is None else None
    store = Store(temporary.name if temporary else out or ".")
    displaced = store.register([job.cell for job in plan.jobs], package_versions())
    try:
        simulated, failures = _fill(store, plan.jobs, jobs, scheduler, progress)
    finally:
        with store.lock():
            write_atomically(store.folder / TABLE, to_csv(Results(store.folder).runs))

    results = Results(store.folder)
    results._restrict([(job.cell, job.runs) for job in plan.jobs], temporary)
    results.notes = [f"skipped {line}" for line in plan.skipped]
    if reused := sum(job.runs for job in plan.jobs) - simulated:
        results.notes.append(f"{reused:,} finished runs were reused")
    if displaced:
        names = ", ".join(dict.fromkeys(cell.agent for cell in displaced))
        results.notes.append(
            f"earlier runs of {names} had another configuration or seed: they stay on disk, "
            f"but leave {TABLE} and the report until they are asked for again"
        )
    if failures:
        raise RunsFailed("\n".join(failures), results)
    return results


def _fill(
    store: Store, planned: list[Job], jobs: int, scheduler: str | None, progress: bool
) -> tuple[int, list[str]]:
    """Simulate the missing runs; return their number and a report on each failing cell."""
    missing = []
    for job in planned:
        store.save(job.cell, "configuration", job.configuration)
        finished = {record["run"] for record in store.records(job.cell, job.runs)}
        missing.append([number for number in range(job.runs) if number not in finished])
    total = sum(len(runs) * job.cell.horizon for job, runs in zip(planned, missing, strict=True))
    if not total:
        return 0, []

    tasks = chain.from_iterable(_tasks(i, planned[i].setup, runs) for i, runs in enumerate(missing))
    tracebacks: dict[int, str] = {}
    failed: Counter[int] = Counter()
    outcomes = execute(simulate_runs, tasks, jobs, scheduler)
    with progress_bar(progress) as bar, closing(outcomes):
        row = bar.add_task("simulating", total=total)
        for i, records in outcomes:
            for record in records:
                if "traceback" in record:
                    failed[i] += 1
                    tracebacks.setdefault(i, record["traceback"])
                else:
                    store.save(planned[i].cell, record["run"], record)
            bar.advance(row, len(records) * planned[i].cell.horizon)
    reports = [
        f"{job.cell.agent} failed in {failed[i]} of {job.runs} runs on {job.cell.instance} at "
        f"capacity {job.cell.capacity:g}, horizon {job.cell.horizon}:\n{tracebacks[i]}"
        for i, job in enumerate(planned)
        if failed[i]
    ]
    return sum(map(len, missing)), reports


def _tasks(tag: int, setup: Setup, runs: list[int]) -> Iterator[tuple[int, Setup, list[int]]]:
    # A handful of runs is split finely, so that every core gets some.
    size = max(min(_CUSTOMERS_PER_TASK // setup.horizon, _RUNS_PER_TASK, len(runs) // 4), 1)
    for start in range(0, len(runs), size):
        yield tag, setup, runs[start : start + size]
