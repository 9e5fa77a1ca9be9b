"""Writing the report's page, figures and tables."""

import base64
import re
from collections import defaultdict
from collections.abc import Iterator
from importlib.resources import files
from os import PathLike
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from ..results import CONDITION, Results, ranked, ranked_scores
from ..scoring.card import readable_scores
from ..scoring.figure import scorecard_figure
from ..scoring.index import ScorecardIndex
from ..scoring.table import score_table
from ..storage.audit import StoredRuns, caveats
from ..support.figures import save_figure
from ..support.outputs import require_writable, write_output
from ..support.text import readable, to_csv, to_latex, to_markdown
from .condition_figure import condition_figure
from .sweep_figure import sweep_figure

_MAX_PAIRS = 15


def report(results: Results | str | PathLike[str], out: str | PathLike[str] | None = None) -> Path:
    """Write ``report.html``, its figures and its table.

    The page is self-contained. Figures go to ``figures/`` as PNG and PDF, and the table to
    ``summary.md``, ``summary.tex`` and ``summary.csv``. A file that cannot be replaced gets a
    warning, and its new version goes beside it, as in ``summary.new.csv``.

    Args:
        results: what ``run`` returned, or a result folder.
        out: where to write; by default the result folder.

    Returns:
        The page's path.

    Raises:
        ValueError: the folder holds no finished runs.
        OSError: ``out`` cannot be written.
    """
    results = results if isinstance(results, Results) else Results(results)
    folder = results.folder if out is None else Path(out)
    summary = results.summary()
    if summary.empty:
        causes = f", and {results.notes[0]}" if len(results.failures) else ""
        raise ValueError(f"{results.folder} holds no finished runs{causes}")
    require_writable(folder)
    write_output(folder / "summary.md", to_markdown(readable(ranked(summary))))
    write_output(folder / "summary.tex", to_latex(readable(ranked(summary))))
    write_output(folder / "summary.csv", to_csv(summary))

    versions = {
        f"{package} {version}"
        for item in results._stored
        for record in item.records
        for package, version in record["versions"].items()
    }
    template = jinja2.Environment(autoescape=True).from_string(
        (files(__package__) / "page.html").read_text(encoding="utf-8")
    )
    page = template.render(
        runs=f"{len(results.runs):,}",
        conditions=_conditions(results, summary, folder / "figures"),
        has_stock=any(item.stock_left for item in results._stored),
        card=_scorecard(results, folder / "figures"),
        caveats=caveats(results._stored),
        failures=readable(_failure_counts(results.failures)),
        scores=readable(ranked_scores(results.scores())),
        growth=readable(results.growth()),
        versions=sorted(versions),
    )
    return write_output(folder / "report.html", page)


def plot(results: Results | str | PathLike[str]) -> list[Figure]:
    """The report's figure of each condition, for a notebook or for further styling.

    Args:
        results: what ``run`` returned, or a result folder.

    Returns:
        A matplotlib figure for each market and horizon.

    Raises:
        ValueError: the folder holds no results.
    """
    results = results if isinstance(results, Results) else Results(results)
    return [figure for _, figure in _figures(results)]


def _figures(results: Results) -> Iterator[tuple[list[StoredRuns], Figure]]:
    everyone, curves = results.runs.agent.unique().tolist(), results.curves()
    groups = defaultdict(list)
    for item in results._stored:
        if item.records:
            groups[item.entry.condition].append(item)
    for condition, items in groups.items():
        first_runs = {item.entry.agent: item.records[0] for item in items}
        yield (
            items,
            condition_figure(_within(curves, condition), first_runs, items[0].entry, everyone),
        )


def _conditions(results: Results, summary: pd.DataFrame, folder: Path) -> list[dict[str, Any]]:
    sections, differences = [], results.differences()
    for i, (items, figure) in enumerate(_figures(results), 1):
        instance, capacity, horizon = condition = items[0].entry.condition
        slug = re.sub(r"[^a-z0-9]+", "-", instance.lower()).strip("-")[:40]
        name = f"{i:02}-{slug}-c{capacity:g}-T{horizon}"
        sweep = sweep_figure(items)
        ranking, pairs = _within(ranked(summary), condition), _within(differences, condition)
        against_best = len(pairs) > _MAX_PAIRS
        sections.append(
            {
                "title": f"{instance}, capacity {capacity:g}, {horizon:,} customers",
                "seed": items[0].entry.seed,
                "image": _embedded(figure, folder, name),
                "sweep": sweep and _embedded(sweep, folder, f"{name}-sweep"),
                "summary": readable(ranking),
                "against_best": against_best,
                "differences": readable(
                    pairs[pairs.other == pairs.other.iloc[0]] if against_best else pairs
                ),
            }
        )
    return sections


def _scorecard(results: Results, folder: Path) -> dict[str, object] | None:
    """That of the agents which were scored in the result folder, and are among these results."""
    index, here = ScorecardIndex.of(results._folder), {item.entry.agent for item in results._stored}
    keys = {item.entry.market_key for item in results._stored}
    index.agents = {
        agent: {name: why for name, why in reasons.items() if keys >= {*index.markets[name]}}
        for agent, reasons in index.agents.items()
        if agent in here or all(reasons.values())
    }
    if (scores := score_table(results, index)).empty:
        return None
    unscored = scores[scores.reason != ""].groupby(["agent", "reason"], sort=False).challenge
    return {
        "version": index.version,
        "runs": " or ".join(f"{n:,}" for n in sorted({*scores.runs} - {0})),
        "image": _embedded(scorecard_figure(scores), folder, "scorecard"),
        "unscored": unscored.agg(", ".join).reset_index()[["agent", "challenge", "reason"]],
        "table": readable_scores(scores),
    }


def _embedded(figure: Figure, folder: Path, name: str) -> str:
    return base64.b64encode(save_figure(figure, folder, name).read_bytes()).decode()


def _failure_counts(failures: pd.DataFrame) -> pd.DataFrame:
    groups = failures.groupby([*CONDITION, "agent"], sort=False)
    return groups.agg(failed=("run", "size"), error=("error", "first")).reset_index()


def _within(table: pd.DataFrame, condition: tuple[str, float, int]) -> pd.DataFrame:
    return table[(table[CONDITION] == list(condition)).all(axis=1)].drop(columns=CONDITION)
