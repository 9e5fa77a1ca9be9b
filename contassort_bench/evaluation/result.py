"""The ``Evaluation`` class, which holds what ``evaluate`` found."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, cached_property
from importlib.resources import as_file, files
from os import PathLike
from pathlib import Path
from typing import Self

import pandas as pd
from matplotlib.figure import Figure

from ..results import Results
from . import file
from .figure import evaluation_figure
from .losses import loss_difference, share_won
from .row import Row
from .tables import by_challenge, in_order, loss_table, reasons, run_table


class Evaluation:
    """The losses of some agents on some challenges.

    ``evaluate`` and ``reference`` each return one, and ``Evaluation.load`` opens one later. Start
    with ``table``, or print the evaluation to see it beside the reference.

    Args:
        content: for internal use.
        results: for internal use.

    Attributes:
        version: the version of the challenges. Only losses of one version can be compared.
        results: the runner's ``Results``, which have the regret curves and any failed runs. This is
            None if the evaluation was loaded from a file.
        notes: remarks that qualify the figures.
    """

    def __init__(self, content: file.Content, results: Results | None = None) -> None:
        self._rows = content.rows
        self.version = content.version
        self.results = results
        self.notes: list[str] = [] if results is None else list(results.notes)

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Self:
        """Open the evaluation of every agent that has been evaluated in a result folder.

        Args:
            path: the result folder, or its file ``evaluation.json``, of up to 200 MB.

        Returns:
            The evaluation.

        Raises:
            OSError: the file cannot be read, as when nothing has been evaluated in the folder.
            ValueError: the file is damaged, or comes from a later release.
        """
        path = Path(path)
        return cls(file.read(path / file.NAME if path.is_dir() else path))

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each ``agent`` and ``challenge``.

        ``loss`` is the total regret as a percentage of the total optimal revenue, and ``low`` and
        ``high`` are the ends of its 95% interval. ``regret`` is the mean regret of a run, and
        ``p95`` is its 95th percentile. ``runs`` counts the markets, and ``members`` counts the
        training seeds. ``trained`` marks the agents that were trained beforehand. Where an agent
        has no loss, the figures are NaN and ``reason`` says why.
        """
        return loss_table(self._rows)

    @cached_property
    def runs(self) -> pd.DataFrame:
        """A row for each ``agent``, ``challenge``, ``member`` and ``run``.

        ``member`` numbers a method's training seeds, and is 0 for any other agent. ``regret`` is
        the run's cumulative regret, and ``optimum`` is its best expected revenue from all its
        customers.
        """
        return run_table(self._rows)

    def with_reference(self) -> "Evaluation":
        """Put the stored rows of our own agents below these, for the same challenges.

        A stored row is left out if this evaluation has played the same agent. If it has given the
        same label to another agent, the stored row gets a label such as ``smooth (reference)``.

        Returns:
            A new evaluation, whose table says in the column ``source`` where each row comes from.
            Nothing is added if the reference is of another version of the challenges.
        """
        stored = stored_reference()
        if stored.version != self.version or any(row.is_reference for row in self._rows):
            return self

        challenges = {row.challenge for row in self._rows}
        played = {row.place for row in self._rows if row.is_built_in}
        taken = {row.agent for row in self._rows if not row.is_built_in}
        added = [
            replace(row, agent=f"{row.agent} (reference)") if row.agent in taken else row
            for row in stored.rows
            if row.challenge in challenges and row.place not in played and not row.reason
        ]
        return Evaluation(file.Content([*self._rows, *added], self.version), self.results)

    def compare(self, agent: str, other: str) -> pd.DataFrame:
        """Compare two agents market by market, which is far sharper than comparing two intervals.

        Args:
            agent: the label of an agent or a method, in this evaluation or in the reference.
            other: the label of the agent to compare it with.

        Returns:
            A row for each ``challenge`` on which both have a loss. ``difference`` is the loss of
            ``agent`` minus that of ``other``, so it is negative if ``agent`` is better. ``low`` and
            ``high`` are the ends of its 95% interval. ``won`` is the share of runs in which
            ``agent`` has less regret, with a tie as half a win. ``runs`` counts the shared markets.

        Raises:
            ValueError: a label is unknown, or the two agents met different markets.
        """
        rows = self.with_reference()._rows
        own_rows = _rows_of(agent, rows)
        other_rows = _rows_of(other, rows)

        lines = []
        for challenge in in_order(own_rows.keys() & other_rows.keys()):
            own = own_rows[challenge]
            rival = other_rows[challenge]
            if own.seed != rival.seed:
                raise ValueError(
                    f"{agent} met the markets of seed {own.seed}, and {other} those of seed "
                    f"{rival.seed}: evaluate both with one seed"
                )
            # Run r is the same market in both rows, and one row may have more runs.
            runs = min(len(own.optima), len(rival.optima))
            regrets = own.regrets[:, :runs]
            other_regrets = rival.regrets[:, :runs]
            difference = loss_difference(regrets, other_regrets, own.optima[:runs])
            lines.append((challenge, *difference, share_won(regrets, other_regrets), runs))
        columns = ["challenge", "difference", "low", "high", "won", "runs"]
        return pd.DataFrame(lines, columns=columns)

    def plot(self, with_reference: bool = True) -> Figure:
        """Draw each loss with its interval, in a panel for each challenge.

        Args:
            with_reference: whether to add the stored rows of our own agents, in grey.

        Returns:
            A matplotlib figure, which is neither shown nor saved.
        """
        shown = self.with_reference() if with_reference else self
        return evaluation_figure(shown.table)

    def __repr__(self) -> str:
        table = self.with_reference().table
        parts = [self._title, by_challenge(table, with_intervals=False).to_string(index=False)]
        if table.reason.any():
            parts.append(reasons(table).to_string(index=False))
        return "\n".join(parts)

    @property
    def _title(self) -> str:
        """A line that says what the figures are, and what a reader needs to compare them."""
        seed = self._rows[0].seed
        title = (
            "Loss in % of the optimal revenue; lower is better "
            f"(challenges version {self.version}, seed {seed})"
        )
        other_seeds = {row.seed for row in self.with_reference()._rows} - {seed}
        if other_seeds:
            title += f". The reference met other markets, those of seed {min(other_seeds)}"
        return title


@cache
def stored_reference() -> file.Content:
    """Read the rows of our own agents, which come with the package."""
    with as_file(files(__package__) / "reference.json") as path:
        rows, version = file.read(path)
    return file.Content([replace(row, is_reference=True) for row in rows], version)


def _rows_of(agent: str, rows: Sequence[Row]) -> dict[str, Row]:
    """Return the rows in which an agent has a loss, by challenge."""
    labels = list(dict.fromkeys(row.agent for row in rows))
    if agent not in labels:
        raise ValueError(f"unknown agent {agent!r}; choose from {', '.join(labels)}")
    return {row.challenge: row for row in rows if row.agent == agent and not row.reason}
