"""The result folder. docs/benchmarking.md describes its format."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from filelock import FileLock

from contassort_env.support.files import write_atomically

FORMAT = "contassort-results"
FORMAT_VERSION = 1
TABLE = "runs.csv"
_INDEX = "index.json"


@dataclass(frozen=True)
class Cell:
    """One agent in one condition, as the index lists it. Its runs are stored under ``key``."""

    agent: str
    instance: str
    capacity: float
    horizon: int
    seed: int
    key: str
    market_key: str  # of the condition and seed; the format fixes this name
    checkpoints: list[int]
    preference: list[float]  # run 0's v at even points, for figures
    value_range: list[float]

    @property
    def condition(self) -> tuple[str, float, int]:
        """What agents are compared within: a market, with its capacity, and a horizon."""
        return self.instance, self.capacity, self.horizon


class Store:
    """Each run is one file, written atomically; only the index and the table need the lock."""

    def __init__(self, folder: str | PathLike[str]) -> None:
        self.folder = Path(folder)

    def lock(self) -> FileLock:
        """Held while the index or the table is rewritten. The system frees it if we are killed."""
        self.folder.mkdir(parents=True, exist_ok=True)
        return FileLock(self.folder / ".lock")

    def cells(self) -> list[Cell]:
        """The cells in the index."""
        path = self.folder / _INDEX
        if not path.is_file():
            raise ValueError(f"{self.folder} is not a result folder: it has no {_INDEX}")
        try:
            index = json.loads(path.read_bytes())
            version = index["format_version"] if index["format"] == FORMAT else None
            if version == FORMAT_VERSION:
                return [Cell(**cell) for cell in index["cells"]]
        except (KeyError, TypeError, ValueError):
            version = None
        if version is None:
            raise ValueError(f"{path} is damaged, or is not the index of a result folder")
        raise ValueError(
            f"{self.folder} has format version {version}, and this release reads version "
            f"{FORMAT_VERSION}: upgrade contassort"
        )

    def register(self, cells: Sequence[Cell], versions: dict[str, str]) -> list[Cell]:
        """Add cells to the index, and return the older ones they displace, whose runs are kept.

        A cell is displaced when its label now means another agent, or its condition has changed:
        comparing it with the new cells would mislead.
        """
        conditions = {cell.condition: cell.market_key for cell in cells}
        new = {(cell.agent, cell.condition): cell for cell in cells}
        with self.lock():
            exists = (self.folder / _INDEX).exists()
            if not exists and (self.folder / TABLE).exists():
                raise ValueError(f"{self.folder} has a {TABLE} but no {_INDEX}; use another folder")
            old = self.cells() if exists else []
            kept = {
                (cell.agent, cell.condition): cell
                for cell in old
                if conditions.get(cell.condition, cell.market_key) == cell.market_key
            } | new
            index = {
                "format": FORMAT,
                "format_version": FORMAT_VERSION,
                "versions": versions,
                "cells": [asdict(cell) for cell in kept.values()],
            }
            write_atomically(self.folder / _INDEX, json.dumps(index) + "\n")
        keys = {cell.key for cell in kept.values()}
        return [cell for cell in old if cell.key not in keys]

    def save(self, cell: Cell, name: int | str, content: dict[str, Any]) -> None:
        """Store a run's record under its number, or other data under a name."""
        write_atomically(self._runs_folder(cell) / f"{name}.json", json.dumps(content) + "\n")

    def records(self, cell: Cell, limit: int | None = None) -> Iterator[dict[str, Any]]:
        """The cell's finished runs, in order. A file that a power cut left empty is unfinished."""
        folder = self._runs_folder(cell)
        for run in sorted(int(path.stem) for path in folder.glob("*.json") if path.stem.isdigit()):
            if limit is not None and run >= limit:
                return
            try:
                yield json.loads((folder / f"{run}.json").read_bytes())
            except ValueError:
                continue

    def _runs_folder(self, cell: Cell) -> Path:
        return self.folder / "runs" / Path(cell.key).name
