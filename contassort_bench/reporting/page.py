"""Writing the report's page, figures and tables."""

import base64
import re
from importlib.resources import files
from os import PathLike
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from contassort_env.support.files import write_atomically

from ..results import CONDITION, Results
from ..support.figures import save_figure
from ..support.text import readable, to_csv, to_latex, to_markdown
from .condition_figure import condition_figure


def report(results: Results | str | PathLike[str], out: str | PathLike[str] | None = None) -> Path:
    """Write ``report.html``, its figures and its table, and return the page's path.

    The page is self-contained. Figures go to ``figures/`` as PNG and PDF, and the table to
    ``summary.md``, ``summary.tex`` and ``summary.csv``. ``out`` defaults to the result folder.
    """
    results = results if isinstance(results, Results) else Results(results)
    folder = results.folder if out is None else Path(out)
    summary = results.summary()
    if summary.empty:
        raise ValueError(f"{results.folder} holds no finished runs")
    write_atomically(folder / "summary.md", to_markdown(readable(summary)))
    write_atomically(folder / "summary.tex", to_latex(readable(summary)))
    write_atomically(folder / "summary.csv", to_csv(summary))

    versions = {
        f"{package} {version}"
        for _, records in results._records()
        for record in records
        for package, version in record["versions"].items()
    }
    template = jinja2.Environment(autoescape=True).from_string(
        (files(__package__) / "page.html").read_text(encoding="utf-8")
    )
    page = template.render(
        runs=f"{len(results.runs):,}",
        conditions=_conditions(results, summary, folder / "figures"),
        scores=readable(results.scores()),
        growth=readable(results.growth()),
        versions=sorted(versions),
    )
    write_atomically(folder / "report.html", page)
    return folder / "report.html"


def _conditions(results: Results, summary: pd.DataFrame, folder: Path) -> list[dict[str, Any]]:
    style_of = {agent: i for i, agent in enumerate(summary.agent.unique())}
    curves, differences = results.curves(), results.differences()
    firsts = [(cell, next(records, None)) for cell, records in results._records()]
    sections = []
    for i, condition in enumerate(
        dict.fromkeys(cell.condition for cell, first in firsts if first), 1
    ):
        instance, capacity, horizon = condition
        first_runs = {
            cell.agent: first for cell, first in firsts if first and cell.condition == condition
        }
        cell = next(cell for cell, _ in firsts if cell.condition == condition)
        figure = condition_figure(_within(curves, condition), first_runs, cell, style_of)
        slug = re.sub(r"[^a-z0-9]+", "-", instance.lower()).strip("-")[:40]
        image = save_figure(figure, folder, f"{i:02}-{slug}-c{capacity:g}-T{horizon}")
        sections.append(
            {
                "title": f"{instance}, capacity {capacity:g}, {horizon:,} customers",
                "seed": cell.seed,
                "image": base64.b64encode(image.read_bytes()).decode(),
                "summary": readable(_within(summary, condition).sort_values("regret")),
                "differences": readable(_within(differences, condition)),
            }
        )
    return sections


def _within(table: pd.DataFrame, condition: tuple[str, float, int]) -> pd.DataFrame:
    return table[(table[CONDITION] == list(condition)).all(axis=1)].drop(columns=CONDITION)
