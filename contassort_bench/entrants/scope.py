"""The modules that one entrant's code sees, kept apart from every other entrant's."""

import importlib
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from types import ModuleType

from .origins import Origin, origin_of


@dataclass
class Scope:
    """User modules first imported within a scope stay there.

    So the next experiment reads them from disk again, and two folders can each have a ``helper``.
    A module that the user has imported is used as it stands, as anywhere in Python.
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
            self.modules.update({name: sys.modules.pop(name) for name in private})
            sys.modules.update({name: before[name] for name in before.keys() - sys.modules.keys()})
            sys.path[:], sys.dont_write_bytecode = path, dont_write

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
