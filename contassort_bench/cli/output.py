"""What the commands print."""

import sys
from typing import TYPE_CHECKING

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

if TYPE_CHECKING:
    import pandas as pd


def note(message: str) -> None:
    """A remark on standard error, which leaves standard output fit for a pipe."""
    print(f"note: {message}", file=sys.stderr)


def show_table(cells: "pd.DataFrame", title: str = "") -> None:
    """Print formatted cells. They are plain text, never markup, and never cut short."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False)
    for name in cells.columns:
        is_numeric = all(cell.lstrip("+-")[:1].isdigit() or cell == "n/a" for cell in cells[name])
        table.add_column(Text(name), justify="right" if is_numeric else "left", overflow="fold")
    for row in cells.to_numpy():
        table.add_row(*map(Text, row))
    if title:
        print(title)
    Console(width=None if sys.stdout.isatty() else 250).print(table)
    print()
