"""Loading a user's agent class from ``module:Class`` or ``path/file.py:Class``."""

import inspect
import linecache
import os
import sys
from dataclasses import dataclass
from importlib import import_module
from importlib.util import decode_source
from pathlib import Path
from types import ModuleType

import cloudpickle

from .fingerprint import digest


@dataclass(frozen=True)
class UserClass:
    """A class in a user's file. The source travels with it, so workers run what was hashed."""

    path: Path
    source: str
    name: str

    def load(self) -> type:
        """Run the file, once per process, and return the class."""
        # A private package for the file's folder: relative imports work, and no name can clash.
        package = "_contassort_user_" + digest(os.fsencode(self.path), self.source.encode())
        name = f"{package}.{self.path.stem}"
        if name not in sys.modules:
            sys.modules[package] = ModuleType(package)
            sys.modules[package].__path__ = [str(self.path.parent)]
            self._execute(name, package)
        return _class_in(sys.modules[name], self.name, self.path.name)

    def _execute(self, name: str, package: str) -> None:
        for folder in (str(self.path.parent), os.getcwd()):
            if folder not in sys.path:
                sys.path.append(folder)
        module = sys.modules[name] = ModuleType(name)
        module.__file__, module.__package__ = str(self.path), package
        lines = self.source.splitlines(keepends=True)
        linecache.cache[str(self.path)] = (len(self.source), None, lines, str(self.path))
        try:
            exec(compile(self.source, self.path, "exec"), vars(module))
        except Exception as error:
            del sys.modules[name]
            raise _import_error(self.path.name, error) from error


def code_digest(kind: type, library: type) -> str:
    """A digest of the files that define a class and its bases, those of ``library`` aside."""
    ignored = {library.__module__.partition(".")[0], "abc", "builtins", "typing"}
    parts = []
    for base in kind.__mro__:
        if base.__module__.partition(".")[0] in ignored:
            continue
        try:
            parts.append(Path(inspect.getfile(base)).read_bytes())
        except (OSError, TypeError):  # defined in a notebook or at the prompt
            parts.append(cloudpickle.dumps(base))
    return digest(kind.__qualname__.encode(), *parts)


def find_class(reference: str) -> "UserClass | type":
    """The class that ``reference`` names: in a file, in a module here, or in an installed one."""
    place, _, name = reference.rpartition(":")
    local = Path(*place.split("."))
    files = [Path(place)] if place.endswith(".py") else [Path(f"{local}.py"), local / "__init__.py"]
    for path in files:
        if path.is_file():
            return UserClass(path.resolve(), decode_source(path.read_bytes()), name)
    if place.endswith(".py"):
        raise ValueError(f"cannot find the file {place}")
    try:
        module = import_module(place)
    except Exception as error:
        raise _import_error(place, error) from error
    return _class_in(module, name, place)


def _class_in(module: ModuleType, name: str, place: str) -> type:
    kind = getattr(module, name, None)
    if not isinstance(kind, type):
        raise ValueError(f"{place} defines no class {name!r}")
    return kind


def _import_error(place: str, error: Exception) -> ImportError:
    return ImportError(f"cannot import {place}: {type(error).__name__}: {error}")
