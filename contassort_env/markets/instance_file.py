"""The instance file: JSON with v and w as piecewise polynomials (docs/reference/files.md)."""

import json
from collections.abc import Callable, Mapping
from os import PathLike
from typing import Any, TypeVar

import numpy as np

from ..line.table_building import polynomials_of
from ..numerics.compiled import Floats
from ..numerics.functions import PiecewisePolynomial, Vectorised, identity
from ..support.checks import one_of
from ..support.files import decode, read_bytes, write_atomically

FORMAT = "contassort-instance"
FORMAT_VERSION = 3  # each kind is written in the first version that holds it
_MAX_MEGABYTES = 100
_MAX_COEFFICIENTS = 16
_TERMS = ("capacity", "v_max", "value_range", "revenue")

Entries = dict[str, Any]  # JSON, unchecked
_Built = TypeVar("_Built")


def write(path: str | PathLike[str], kind: str, version: int, entries: Entries) -> None:
    """Save a market's entries, unless ``read`` would then refuse the file."""
    head = {"format_version": version} | ({"kind": kind} if version > 1 else {})
    document = {"format": FORMAT} | head | entries
    lines = (f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in document.items())
    text = "{\n" + ",\n".join(lines) + "\n}\n"
    if len(text) > _MAX_MEGABYTES * 10**6:
        raise ValueError(f"the instance file would be past the limit of {_MAX_MEGABYTES} MB")
    write_atomically(path, text)


def read(
    path: str | PathLike[str],
    keys: Mapping[str, tuple[str, ...]],
    build: Callable[[str, Entries], _Built],
) -> _Built:
    """Parse a file, whose kind has its own ``keys``, and hand kind and entries to ``build``."""
    text = decode(read_bytes(path, _MAX_MEGABYTES), path)
    try:
        document = json.loads(text)
    except (json.JSONDecodeError, RecursionError) as error:
        raise ValueError(f"{path} is not valid JSON: {error}") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise ValueError(f'{path} is not an instance file: it lacks "format": "{FORMAT}"')
    if (version := document.get("format_version")) not in range(1, FORMAT_VERSION + 1):
        raise ValueError(
            f"{path} has format version {version!r}, and this release reads versions up to "
            f"{FORMAT_VERSION}: upgrade contassort"
        )
    try:
        kind = "plain" if version == 1 else one_of("kind", document.pop("kind"), keys)
        wanted = (*_TERMS, *keys[kind])
        known = ("format", "format_version", *wanted)
        if unknown := [key for key in document if key not in known]:
            raise ValueError(f"it has the unknown entry {unknown[0]!r}")
        return build(kind, {key: document[key] for key in wanted})
    except KeyError as error:
        raise ValueError(f"{path} lacks the entry {error}") from None
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"{path}: {error}") from None


def as_data(function: Vectorised, table: Floats, column: int) -> Entries:
    """A function's pieces; one given as code is stored as its tabulated polynomials."""
    pieces = function.function
    if pieces is identity:
        pieces = PiecewisePolynomial.linear([0, 1], [0, 1])
    if not isinstance(pieces, PiecewisePolynomial):
        pieces = polynomials_of(table, column)
    return {"edges": pieces.edges.tolist(), "coefficients": pieces.coefficients.tolist()}


def as_function(data: Entries, floor: float = -np.inf) -> PiecewisePolynomial:
    """The inverse of ``as_data``."""
    function = PiecewisePolynomial(data["edges"], data["coefficients"], floor)
    if not 0 < function.coefficients.shape[1] <= _MAX_COEFFICIENTS:
        raise ValueError(f"each piece needs 1 to {_MAX_COEFFICIENTS} coefficients")
    return function
