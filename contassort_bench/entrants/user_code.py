"""Finding what ``module:name`` or ``path/file.py:name`` stands for."""

import os
import sys
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

from .fingerprint import digest
from .scope import PRIVATE, Scope, refresh_helpers, run_file


def local_file(place: str, folder: Path = Path()) -> Path | None:
    """The file in ``folder`` that a path or a dotted name stands for, if there is one."""
    dotted = folder.joinpath(*place.split("."))
    as_module = [Path(f"{dotted}.py"), dotted / "__init__.py"]
    return next(
        filter(Path.is_file, [folder / place] if place.endswith(".py") else as_module), None
    )


def find(reference: str) -> tuple[Any, Scope]:
    """The object that ``reference`` names: in a file, in a module here, or in an installed one."""
    place, _, name = reference.rpartition(":")
    path = local_file(place)
    if path is None and place.endswith(".py"):
        raise ValueError(f"cannot find the file {place}")
    scope = Scope(path.resolve().parent if path else None)
    try:
        with scope.entered():
            refresh_helpers()
            module = _execute(path.resolve()) if path else import_module(place)
    except Exception as error:
        raise ImportError(f"cannot import {place}: {type(error).__name__}: {error}") from error
    if not hasattr(module, name):
        raise ValueError(f"{place} defines no class or Policy {name!r}")
    return getattr(module, name), scope


def _execute(path: Path) -> ModuleType:
    # A private package for the file's folder: relative imports work, and no name can clash.
    package = ModuleType(PRIVATE + digest(os.fsencode(path.parent)))
    package.__path__ = [str(path.parent)]
    module = ModuleType(f"{package.__name__}.{path.stem}")
    module.__file__, module.__package__ = str(path), package.__name__
    sys.modules.update({package.__name__: package, module.__name__: module})
    run_file(path, module)
    return module
