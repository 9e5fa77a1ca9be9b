"""The modules that one entrant's code sees, kept apart from every other entrant's."""

import importlib
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from importlib.util import decode_source
from pathlib import Path
from types import ModuleType

from .origins import Origin, origin_of

PRIVATE = "_contassort_user_"
# The modules that were imported only because a named file asked, with their source then.
_helpers: dict[ModuleType, bytes] = {}


@dataclass
class Scope:
    """The folder and the modules that take precedence while an entrant's code runs.

    So two folders can each have a ``helper``, and a run sees its own copy of one.
    """

    folder: Path | None = None
    modules: dict[str, ModuleType] = field(default_factory=dict)

    @contextmanager
    def entered(self) -> Iterator[None]:
        """Put the scope's modules, and its folder, within reach of ``import``."""
        before, path, dont_write = sys.modules.copy(), sys.path[:], sys.dont_write_bytecode
        if self.folder is not None:
            sys.path[:] = [str(self.folder), *path, os.getcwd()]
            importlib.invalidate_caches()
            for name in self._clashes(self.folder):
                del sys.modules[name]
        sys.modules.update(self.modules)
        sys.dont_write_bytecode = True  # Python trusts bytecode over an edit in the same second
        try:
            yield
        finally:
            changed = [n for n, m in sys.modules.copy().items() if before.get(n) is not m]
            private = [n for n in changed if n in self.modules or origin_of(n) is Origin.USER]
            self.modules.update({name: sys.modules[name] for name in private})
            for name in private:
                # A file's helpers stay imported, as they would after running it, for reloading.
                if name in before or not self.folder or name.startswith(PRIVATE):
                    del sys.modules[name]
                elif file := _source_file(sys.modules[name]):
                    _helpers.setdefault(sys.modules[name], file.read_bytes())
            sys.modules.update({name: before[name] for name in before.keys() - sys.modules.keys()})
            sys.path[:], sys.dont_write_bytecode = path, dont_write
            if self.folder is not None:
                sys.path += [f for f in (str(self.folder), os.getcwd()) if f not in path]

    @staticmethod
    def _clashes(folder: Path) -> list[str]:
        """The user's loaded modules that have the name of another one in ``folder``."""
        taken = set()
        for file in (*folder.glob("*.py"), *folder.glob("*/__init__.py")):
            name = file.relative_to(folder).parts[0].removesuffix(".py")
            loaded = getattr(sys.modules.get(name), "__file__", None)
            if loaded and origin_of(name) is Origin.USER and Path(loaded).resolve() != file:
                taken.add(name)
        return [name for name in sys.modules if name.partition(".")[0] in taken - {"__main__"}]


def refresh_helpers() -> None:
    """A file is named for what is on disk, so an edit to one of its helpers must count too."""
    loaded = [module for module in _helpers if sys.modules.get(module.__name__) is module]
    files = {module: file for module in loaded if (file := _source_file(module))}
    if any(file.read_bytes() != _helpers[module] for module, file in files.items()):
        for module, file in files.items():  # each after those that it imports
            run_file(file, module)  # reload() might find another folder's module of that name
            _helpers[module] = file.read_bytes()


def run_file(path: Path, module: ModuleType) -> None:
    """Execute a Python file as ``module``."""
    exec(compile(decode_source(path.read_bytes()), path, "exec"), vars(module))


def _source_file(module: ModuleType) -> Path | None:
    file = Path(getattr(module, "__file__", None) or "")
    return file if file.suffix == ".py" and file.is_file() else None
