"""Default labels: the same in every process, and different for different files."""

import os
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from .origins import Unidentifiable
from .scope import PRIVATE
from .survey import Survey


class WrittenPath(str):
    """An absolute path that labels show as it was written, whatever the working folder."""

    written: str

    def __repr__(self) -> str:
        return repr(self.written)


def call_label(name: str, parameters: Mapping[str, Any]) -> str:
    """``name(key=value, ...)``, or the bare name."""
    listed = ", ".join(f"{key}={_spell(value)}" for key, value in parameters.items())
    return f"{name}({listed})" if listed else name


def told_apart(labels: Sequence[str], paths: Sequence[str | None]) -> list[str]:
    """Where different files have one label, add as much of their paths as tells them apart."""
    rivals = defaultdict(set)
    for label, path in zip(labels, paths, strict=True):
        if path is not None:
            rivals[label].add(Path(os.path.abspath(path)).parts)
    return [
        label if path is None or len(rivals[label]) < 2 else _prefixed(label, path, rivals[label])
        for label, path in zip(labels, paths, strict=True)
    ]


def _prefixed(label: str, path: str, rivals: set[tuple[str, ...]]) -> str:
    depth = 1
    while len({parts[-depth:] for parts in rivals}) < len(rivals):
        depth += 1
    ending = Path(*Path(os.path.abspath(path)).parts[-depth:])
    if label.startswith(ending.name):
        return (ending.parent / label).as_posix()
    return f"{ending.as_posix()}:{label}"


def _spell(value: Any) -> str:
    """``repr``, unless that holds an address, spans lines or varies in order."""
    if type(value) is dict:
        return "{" + ", ".join(f"{_spell(k)}: {_spell(v)}" for k, v in value.items()) + "}"
    if type(value) is list:
        return f"[{', '.join(map(_spell, value))}]"
    if type(value) is tuple:
        return f"({', '.join(map(_spell, value))}{',' * (len(value) == 1)})"
    if isinstance(value, set | frozenset) and value:
        return "{" + ", ".join(sorted(map(_spell, value))) + "}"
    text = repr(value)
    unstable = any(mark in text for mark in (" at 0x", "\n", PRIVATE))
    if isinstance(value, str) or not unstable:
        return text
    name = getattr(value, "__name__", type(value).__name__)
    with suppress(Unidentifiable):
        return f"{name}#{Survey(value).digest[:6]}"
    return name
