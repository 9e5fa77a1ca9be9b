"""What an evaluation leaves in its result folder, besides the runs."""

from collections.abc import Sequence
from pathlib import Path

from contassort_env.internal.markets import CHALLENGES_VERSION
from contassort_env.internal.support import write_atomically

from ..storage.folder import ResultFolder
from ..support.figures import save_figure
from ..support.outputs import write_output
from ..support.text import to_csv, to_latex, to_markdown
from . import file
from .figure import evaluation_figure
from .result import Evaluation
from .row import Row
from .tables import by_challenge


def stored_evaluation(folder: ResultFolder) -> Evaluation | None:
    """Open the evaluation of a folder, or return None if nothing has been evaluated there."""
    path = folder.path / file.NAME
    return Evaluation.load(path) if path.exists() else None


def add_to_folder(rows: Sequence[Row], folder: ResultFolder) -> None:
    """Add rows to the folder's evaluation, and rewrite its tables and its picture."""
    with folder.lock():
        content = file.Content(_merged(rows, folder), CHALLENGES_VERSION)
        write_atomically(folder.path / file.NAME, file.as_text(content))
        write_tables_and_picture(Evaluation(content), folder.path)


def write_tables_and_picture(evaluation: Evaluation, folder: Path) -> Path:
    """Write the evaluation beside the reference, in each format. Return the path of the PNG."""
    table = evaluation.with_reference().table
    text = by_challenge(table)
    title = evaluation._title
    write_output(folder / "evaluation.csv", to_csv(table))
    write_output(folder / "evaluation.md", f"{title}.\n\n{to_markdown(text)}")
    write_output(folder / "evaluation.tex", f"% {title}.\n{to_latex(text)}")
    return save_figure(evaluation_figure(table), folder / "figures", "evaluation")


def _merged(rows: Sequence[Row], folder: ResultFolder) -> list[Row]:
    """Return the new rows, after those of the folder's older rows that still hold.

    An older row no longer holds if it has another seed or version, or if the runner has set its
    runs aside. The runner does that when a label comes to mean another agent.
    """
    earlier = stored_evaluation(folder)
    if earlier is None or earlier.version != CHALLENGES_VERSION:
        return list(rows)
    listed = {entry.key for entry in folder.entries()}
    kept = [
        row for row in earlier._rows if row.seed == rows[0].seed and listed.issuperset(row.keys)
    ]
    return list({row.place: row for row in [*kept, *rows]}.values())
