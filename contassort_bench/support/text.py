"""Writing figures and tables as text. No format may read a user's label as markup or a formula."""

import html
import math
import re
from collections.abc import Iterable

import pandas as pd

# A spreadsheet runs a cell as a formula if it starts with one of these.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
# The characters that need a backslash in a Markdown table.
_MARKDOWN_SPECIAL = re.compile(r"([\\|*_`\[\]$~])")
# How LaTeX writes each character that it would not print as it stands.
_LATEX = {character: "\\" + character for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # after a line break, [ and * would be read as options
    "*": "{*}",
    "±": r"$\pm$",
    "–": "--",
}


def number(value: float, digits: int = 3) -> str:
    """Write a figure to about ``digits`` significant digits, with its thousands separated."""
    if math.isnan(value):
        return "n/a"
    if value == 0 or not 1e-4 <= abs(value) < 1e12:
        return f"{value:.{digits - 1}g}"  # a tiny or a huge figure gets an exponent
    return f"{value:,.{_decimal_places(value, digits)}f}"


def with_margin(mean: float, margin: float) -> str:
    """Write ``mean ± margin``, both to the margin's second digit. Omit a tiny or NaN margin."""
    if math.isnan(margin) or margin < 1e-5:
        return number(mean)
    places = _decimal_places(margin, digits=2)
    return f"{mean:,.{places}f} ± {margin:,.{places}f}"


def _decimal_places(value: float, digits: int) -> int:
    """Return how many places after the point it takes to show ``digits`` significant digits."""
    first_digit_place = math.floor(math.log10(abs(value)))
    return max(digits - 1 - first_digit_place, 0)


def as_given(value: object) -> str:
    """Write a value that the user chose, without rounding it. A missing value is left blank."""
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.10g}"
    return "" if value is None else str(value)


def readable(table: pd.DataFrame) -> pd.DataFrame:
    """Format every cell, and fold ``se``, ``low`` and ``high`` into the figure before them."""
    names = list(table.columns)
    # A summary ends with the agents' parameters, which follow "p95".
    parameters = names[names.index("p95") + 1 :] if "p95" in names else []

    columns: dict[str, list[str]] = {}
    for name, following in zip(names, [*names[1:], None], strict=True):
        values = table[name]
        if following == "se":
            margins = table["high"] - values
            columns[f"{name} ± 95%"] = list(map(with_margin, values, margins))
        elif following == "low" and name != "se":
            columns[name] = list(map(number, values))
            columns["95% interval"] = list(map(_interval, table["low"], table["high"]))
        elif name == "capacity" or name in parameters:
            columns[name] = list(map(as_given, values))
        elif name not in ("se", "low", "high"):
            columns[name] = _formatted_by_type(values)
    return pd.DataFrame(columns)


def _interval(low: float, high: float) -> str:
    return "n/a" if math.isnan(low) else f"{number(low)} to {number(high)}"


def _formatted_by_type(values: pd.Series) -> list[str]:
    kind = values.dtype.kind
    if kind == "f":
        return [number(value) for value in values]
    if kind == "i":
        return [f"{value:,}" for value in values]
    if kind == "b":
        return ["yes" if value else "no" for value in values]
    return [str(value) for value in values]


def to_csv(table: pd.DataFrame) -> str:
    """Write CSV. A text that a spreadsheet would run as a formula gets a leading apostrophe."""
    safe = table.copy()
    for name in table.select_dtypes(exclude=["number", "bool"]):
        safe[name] = [
            f"'{text}" if str(text).lstrip(" ").startswith(_FORMULA_STARTS) else text
            for text in table[name]
        ]
    return safe.to_csv(index=False, lineterminator="\r\n")


def to_markdown(table: pd.DataFrame) -> str:
    """Write a table of already formatted cells as Markdown."""

    def escaped(cell: str) -> str:
        text = html.escape(_on_one_line(cell), quote=False)
        return _MARKDOWN_SPECIAL.sub(r"\\\1", text)

    def line(cells: Iterable[str]) -> str:
        return "| " + " | ".join(map(escaped, cells)) + " |\n"

    rule = "|---" * len(table.columns) + "|\n"
    return line(table.columns) + rule + "".join(map(line, table.to_numpy()))


def to_latex(table: pd.DataFrame) -> str:
    """Write a table of already formatted cells as a LaTeX ``tabular``, which needs no package."""
    escapes = str.maketrans(_LATEX)

    def line(cells: Iterable[str]) -> str:
        return " & ".join(_on_one_line(cell).translate(escapes) for cell in cells) + r" \\"

    alignment = "".join("l" if name in ("instance", "agent") else "r" for name in table.columns)
    lines = [
        r"\begin{tabular}{" + alignment + "}",
        r"\hline",
        line(table.columns),
        r"\hline",
        *map(line, table.to_numpy()),
        r"\hline",
        r"\end{tabular}",
    ]
    return "\n".join(lines) + "\n"


def _on_one_line(text: str) -> str:
    """Replace each stretch of white space, line breaks included, by a single space."""
    return " ".join(text.split())
