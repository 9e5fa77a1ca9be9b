"""What a function's bytecode reaches for: global names, and modules that it imports."""

import dis
from collections.abc import Iterator
from functools import lru_cache
from types import CodeType
from typing import NamedTuple

_OPAQUE_BUILTINS = {"eval", "exec", "globals", "__import__"}
_OPAQUE_NAMES = {
    "import_module",
    "reload",
    "spec_from_file_location",
    "run_path",
    "environ",
    "getenv",
    *("argv", "glob", "iglob", "rglob", "listdir", "scandir", "iterdir", "sqlite3"),
    "__subclasses__",
}


class Import(NamedTuple):
    """An import statement inside a function."""

    module: str  # with leading dots if it is relative
    names: tuple[str, ...]


class Reach(NamedTuple):
    """``opaque`` names the first thing used whose effect cannot be read from the code."""

    globals: tuple[str, ...]
    imports: tuple[Import, ...]
    opaque: str | None


@lru_cache(maxsize=4096)
def reach_of(code: CodeType) -> Reach:
    """Read ``code`` and the functions, classes and comprehensions inside it."""
    names, imports, opaque = set(), [], set()
    for part in _nested(code):
        steps = [step for step in dis.get_instructions(part) if step.opname != "EXTENDED_ARG"]
        for i, step in enumerate(steps):
            if step.opname in ("LOAD_GLOBAL", "LOAD_NAME", "STORE_GLOBAL", "DELETE_GLOBAL"):
                names.add(step.argval)
            elif step.opname == "IMPORT_NAME":
                level, listed = steps[i - 2].argval, steps[i - 1].argval
                imports.append(Import("." * level + step.argval, listed or ()))
            elif step.argval == "modules" and steps[i - 1].argval == "sys":
                opaque.add("sys.modules")
        opaque |= _OPAQUE_NAMES.intersection(part.co_names)
    opaque |= _OPAQUE_BUILTINS & names
    return Reach(tuple(sorted(names)), tuple(imports), min(opaque, default=None))


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)
