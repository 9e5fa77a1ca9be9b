"""The file that holds an evaluation's rows. docs/reference/files.md describes its format."""

import json
from collections.abc import Mapping, Sequence
from os import PathLike
from typing import NamedTuple, cast

import numpy as np

from contassort_env.internal.support import decode, read_bytes, whole_number

from .row import Row

# The file's name in a result folder.
NAME = "evaluation.json"
# The name of the file's format, which the file states.
_FORMAT = "contassort-evaluation"
# The version of the file's format. It is not the version of the challenges.
_FORMAT_VERSION = 1
# The size of the largest file that is read.
_MAX_MEGABYTES = 200
# The type of each of a row's entries that is not a number or an array.
_KINDS = {
    "agent": str,
    "challenge": str,
    "reason": str,
    "trained": bool,
    "built_in": bool,
    "keys": list,
}


class Content(NamedTuple):
    """What the file holds: the rows, and the version of the challenges that they were played on."""

    rows: list[Row]
    version: int


def as_text(content: Content) -> str:
    """Write the file, with a line for each row, so that a change to one row is easy to review."""
    header = {"format": _FORMAT, "format_version": _FORMAT_VERSION, "version": content.version}
    fields = [f"{json.dumps(name)}: {json.dumps(value)}" for name, value in header.items()]
    rows = ",\n".join(json.dumps(_as_data(row), separators=(",", ":")) for row in content.rows)
    return "{" + ", ".join(fields) + ', "rows": [\n' + rows + "\n]}\n"


def read(path: str | PathLike[str]) -> Content:
    """Read the file. Raise ``ValueError`` if it is damaged, or comes from a later release."""
    text = decode(read_bytes(path, _MAX_MEGABYTES), path)
    try:
        data = json.loads(text)
        if data["format"] != _FORMAT:
            raise ValueError(f"its format is {data['format']!r:.80}")
        format_version = whole_number("format_version", data["format_version"])
        if format_version <= _FORMAT_VERSION:
            rows = [_from_data(row) for row in data["rows"]]
            _check_together(rows)
            return Content(rows, whole_number("version", data["version"]))
    except (KeyError, TypeError, ValueError, OverflowError, RecursionError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise ValueError(
            f"{path} is damaged, or is not an evaluation ({cause}): delete it and evaluate again, "
            "which reuses every run"
        ) from None
    raise ValueError(
        f"{path} has format version {format_version}, and this release reads versions up to "
        f"{_FORMAT_VERSION}: upgrade contassort"
    )


def _as_data(row: Row) -> dict[str, object]:
    return {
        "agent": row.agent,
        "challenge": row.challenge,
        "seed": row.seed,
        "reason": row.reason,
        "trained": row.trained,
        "built_in": row.is_built_in,
        "keys": row.keys,
        "regrets": row.regrets.tolist(),
        "optima": row.optima.tolist(),
    }


def _from_data(data: Mapping[str, object]) -> Row:
    """Make a row from its part of the file. Content of the wrong shape raises an error."""
    for name, kind in _KINDS.items():
        if not isinstance(data[name], kind):
            raise ValueError(f"{name} must be a {kind.__name__}, got {data[name]!r:.80}")

    reason = str(data["reason"])
    regrets = np.array(data["regrets"], dtype=np.float64, ndmin=2)
    optima = np.array(data["optima"], dtype=np.float64)
    if reason:
        regrets = np.empty((0, 0))
        optima = np.empty(0)
    elif optima.ndim != 1 or regrets.shape[1:] != optima.shape or not optima.size:
        raise ValueError("a row needs an optimum for each run, and as many regrets for each member")
    elif not (np.isfinite(regrets).all() and np.isfinite(optima).all() and (optima > 0).all()):
        raise ValueError("regrets must be finite, and optima finite and positive")

    return Row(
        agent=str(data["agent"]),
        challenge=str(data["challenge"]),
        seed=whole_number("seed", data["seed"], low=0),
        regrets=regrets,
        optima=optima,
        reason=reason,
        trained=bool(data["trained"]),
        is_built_in=bool(data["built_in"]),
        keys=tuple(map(str, cast(list[object], data["keys"]))),
    )


def _check_together(rows: Sequence[Row]) -> None:
    if not rows:
        raise ValueError("it has no rows")
    if len({row.place for row in rows}) < len(rows):
        raise ValueError("an agent has two rows for one challenge")
