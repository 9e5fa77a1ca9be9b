"""The colours, labels and files that all our figures share."""

import io
from collections.abc import Iterable
from contextlib import AbstractContextManager
from pathlib import Path

from matplotlib import rc_context
from matplotlib.figure import Figure

from .outputs import write_output

# Okabe and Ito's palette, which colour-blind readers can tell apart, and two more.
COLOURS = (
    "#0072B2",  # blue
    "#D55E00",  # vermilion
    "#009E73",  # bluish green
    "#CC79A7",  # reddish purple
    "#E69F00",  # orange
    "#56B4E9",  # sky blue
    "#000000",  # black
    "#8C564B",  # brown
    "#7F7F7F",  # grey
)


def new_figure(width: float, height: float) -> Figure:
    """Make a figure outside pyplot, so that no window opens and no global state changes."""
    return Figure(figsize=(width, height), layout="constrained")


def literal(label: str) -> str:
    """Keep matplotlib from reading a label as mathematics, or hiding it from a legend."""
    if label.startswith("_"):  # a legend leaves out such a label
        label = " " + label
    return label.replace("$", r"\$")


def short_labels(labels: Iterable[str], width: int = 44) -> list[str]:
    """Shorten labels to fit a figure, and number those that then look alike."""
    shortened = [_cut_in_the_middle(label, width) for label in labels]
    distinct = [
        text if shortened.count(text) == 1 else f"{text} [{position}]"
        for position, text in enumerate(shortened, 1)
    ]
    return [literal(text) for text in distinct]


def _cut_in_the_middle(label: str, width: int) -> str:
    """Put a label on one line. If it is too long, keep a third of ``width``, then two thirds."""
    text = " ".join(label.split())
    if len(text) <= width:
        return text
    start = text[: width // 3]
    end = text[-2 * width // 3 :]
    return f"{start}…{end}"


def true_type_fonts() -> AbstractContextManager[None]:
    """Within this context, a saved figure embeds TrueType fonts. Many journals refuse Type 3."""
    return rc_context({"pdf.fonttype": 42, "ps.fonttype": 42})


def save_figure(figure: Figure, folder: Path, name: str) -> Path:
    """Write ``name.png`` and ``name.pdf`` in the folder, and return the path of the PNG."""
    pdf = io.BytesIO()
    png = io.BytesIO()
    with true_type_fonts():
        figure.savefig(pdf, format="pdf")
    figure.savefig(png, format="png", dpi=120)
    write_output(folder / f"{name}.pdf", pdf.getvalue())
    return write_output(folder / f"{name}.png", png.getvalue())
