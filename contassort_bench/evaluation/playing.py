"""Playing challenges with the runner, and reading what it stored. The scorecard shares this."""

from collections.abc import Iterable, Sequence
from itertools import product

import pandas as pd

from contassort_env.internal.numerics import Floats

from ..execution.plan import Plan
from ..results import Results
from ..runner import carry_out
from ..specs.experiments import ExperimentSpec
from ..storage.audit import StoredRuns
from ..storage.folder import ResultFolder


def play_challenges(
    specs: Sequence[ExperimentSpec],
    folder: ResultFolder,
    jobs: int | None,
    scheduler: str | None,
    progress: bool,
) -> tuple[Results, Plan]:
    """Play the runs that the folder lacks, with an experiment for each challenge."""
    results, plan = carry_out(specs, folder, jobs, scheduler, progress)
    # Drop the notes on skipped markets. The table gives those reasons, once for each challenge.
    results.notes = [note for note in results.notes if note not in plan.skips]
    return results, plan


def first_obstacle(
    plan: Plan, labels: Iterable[str], conditions: Iterable[tuple[str, float, int]]
) -> str:
    """Return the first reason why one of the agents cannot serve a condition, or "" if none."""
    for pairing in product(labels, conditions):
        if pairing in plan.obstacles:
            return plan.obstacles[pairing]
    return ""


def describe_failures(items: Sequence[StoredRuns]) -> str:
    """Say how many runs failed, and give the first error. Return "" if none failed."""
    failed = [item for item in items if item.failures]
    if not failed:
        return ""
    count = sum(len(item.failures) for item in failed)
    first = failed[0]
    return f"{count:,} runs failed, as on {first.entry.instance}: {first.failures[0]['error']}"


def shared_runs(items: Sequence[StoredRuns], measure: str) -> Floats:
    """Return a measure of the runs, with a column for each item and a row for each shared run."""
    columns = {}
    for position, item in enumerate(items):
        columns[position] = {record["run"]: record[measure] for record in item.records}
    shared = pd.DataFrame(columns).dropna()
    return shared.sort_index().to_numpy(float)
