"""The user's objects, frozen as they were when an experiment began."""

import io
import pickle
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from types import ModuleType
from typing import Any, Self

from .origins import Unidentifiable, library_digest
from .pickler import ByValuePickler
from .scope import Scope
from .survey import Survey

_MODULES_LOCK = threading.RLock()  # a Dask worker's threads share sys.modules


@dataclass(frozen=True)
class Bundle:
    """Each opening, here or on a worker, gives a new copy of the same code and values.

    Attributes:
        doubt: why the value could not be frozen. It is then used as it is, in this process only.
        libraries: what the value names but does not carry, with digests.
    """

    payload: bytes = b""
    has_user_code: bool = True
    libraries: dict[str, str] = field(default_factory=dict)
    has_generator: bool = False
    doubt: str | None = None
    live: tuple[Any, Scope] | None = None

    @classmethod
    def of(cls, value: Any, scope: Scope) -> Self:
        """Freeze ``value``, whose code imports within ``scope``."""
        try:
            with scope.entered():
                survey = Survey(value)
                payload = _dumps((value, survey.modules, survey.classes), survey.digest)
        except Unidentifiable as error:
            return cls(doubt=str(error), live=(value, scope))
        return cls(payload, survey.has_user_code, survey.libraries, survey.has_generator)

    @contextmanager
    def opened(self) -> Iterator[Any]:
        """The value, with its modules in place of any others of their names."""
        value, scope = self.live or self._thaw()
        if not self.has_user_code:
            yield value
            return
        with _MODULES_LOCK, scope.entered():
            yield value

    def check_libraries(self) -> None:
        """Raise ``ImportError`` unless this process has the very libraries that were named."""
        for name, expected in self.libraries.items():
            try:
                if library_digest(name) != expected:
                    raise Unidentifiable(f"its {name} is not the one installed here")
            except Unidentifiable as error:
                raise ImportError(f"a worker refused to run, because {error}") from None

    def _thaw(self) -> tuple[Any, Scope]:
        value, modules, classes = pickle.loads(self.payload)
        for kind in classes:  # so that an agent can pickle its own objects
            if kind.__module__ != "__main__" and "." not in kind.__qualname__:
                home = modules.setdefault(kind.__module__, ModuleType(kind.__module__))
                vars(home).setdefault(kind.__name__, kind)
        return value, Scope(modules=modules)


def _dumps(value: Any, digest: str) -> bytes:
    file = io.BytesIO()
    try:
        ByValuePickler(file, digest).dump(value)
        pickle.loads(file.getvalue())
    except Exception as error:
        raise Unidentifiable(f"it holds something that cannot be copied ({error})") from error
    return file.getvalue()
