"""The instance file: JSON with v and w as piecewise polynomials. docs/fitting.md has the format."""

import json
from collections.abc import Callable
from os import PathLike
from typing import Any, TypeVar

import numpy as np

from ..numerics.compiled import Floats
from ..numerics.functions import PiecewisePolynomial, Vectorised, identity
from ..numerics.table_lookup import DEGREE, LEFT, PREFERENCE, REVENUE
from ..support.files import decode, read_bytes, write_atomically

FORMAT = "contassort-instance"
FORMAT_VERSION = 1
_MAX_MEGABYTES = 100
_MAX_COEFFICIENTS = 16
_KEYS = ("format", "format_version", "capacity", "v_max", "value_range", "preference", "revenue")


_Built = TypeVar("_Built")


def write(
    path: str | PathLike[str],
    preference: Vectorised,
    revenue: Vectorised,
    table: Floats,
    capacity: float,
    v_max: float,
    value_range: tuple[float, float],
) -> None:
    """Save an instance's parts; a function given as code is stored as its tabulated polynomials."""
    document = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "capacity": capacity,
        "v_max": v_max,
        "value_range": value_range,
        "preference": _as_data(preference, table, PREFERENCE),
        "revenue": _as_data(revenue, table, REVENUE),
    }
    lines = (f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in document.items())
    write_atomically(path, "{\n" + ",\n".join(lines) + "\n}\n")


def read(path: str | PathLike[str], build: Callable[..., _Built]) -> _Built:
    """Parse an instance file and hand its contents to ``build``."""
    text = decode(read_bytes(path, _MAX_MEGABYTES), path)
    try:
        document = json.loads(text)
    except (json.JSONDecodeError, RecursionError) as error:
        raise ValueError(f"{path} is not valid JSON: {error}") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise ValueError(f'{path} is not an instance file: it lacks "format": "{FORMAT}"')
    if document.get("format_version") != FORMAT_VERSION:
        raise ValueError(
            f"{path} has format version {document.get('format_version')!r}, and this release "
            f"reads version {FORMAT_VERSION}: upgrade contassort"
        )
    if unknown := [key for key in document if key not in _KEYS]:
        raise ValueError(f"{path} has the unknown entry {unknown[0]!r}")
    try:
        return build(
            preference=_as_function(document["preference"], floor=0.0),
            revenue=_as_function(document["revenue"], floor=-np.inf),
            capacity=document["capacity"],
            v_max=document["v_max"],
            value_range=document["value_range"],
        )
    except KeyError as error:
        raise ValueError(f"{path} lacks the entry {error}") from None
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"{path}: {error}") from None


def _as_data(function: Vectorised, table: Floats, column: int) -> dict[str, Any]:
    pieces = function.function
    if pieces is identity:
        pieces = PiecewisePolynomial.linear([0, 1], [0, 1])
    if not isinstance(pieces, PiecewisePolynomial):
        pieces = PiecewisePolynomial(table[:, LEFT], table[:-1, column : column + DEGREE + 1])
    return {"edges": pieces.edges.tolist(), "coefficients": pieces.coefficients.tolist()}


def _as_function(data: dict[str, Any], floor: float) -> PiecewisePolynomial:
    function = PiecewisePolynomial(data["edges"], data["coefficients"], floor)
    if not 0 < function.coefficients.shape[1] <= _MAX_COEFFICIENTS:
        raise ValueError(f"each piece needs 1 to {_MAX_COEFFICIENTS} coefficients")
    return function
