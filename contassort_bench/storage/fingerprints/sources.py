"""Digests of the code that is named but not copied: installed libraries, and contassort itself."""

import hashlib
import inspect
import sys
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from ...support.origins import AGENTS, BENCH, LOADED_AT, OUR_SOURCES, UNKEYED, location_of
from ...support.our_agents import agents

# Our files and folders that no run can reach, so that editing them keeps the stored runs. Every
# other file of ours counts, so a new one is never forgotten.
_BESIDE_THE_RUNS = [
    BENCH / "cli",
    BENCH / "evaluation",
    BENCH / "fitting",
    BENCH / "reporting",
    BENCH / "reproduction",
    BENCH / "scoring",
    BENCH / "results.py",
    BENCH / "throughput.py",
    BENCH / "support/figures.py",
    BENCH / "support/progress.py",
    BENCH / "support/statistics.py",
    BENCH / "support/text.py",
    BENCH / "support/units.py",
]


class Unidentifiable(Exception):
    """Some code depends on something that cannot be hashed or copied.

    The message is written to follow the word "because" in a note to the user.
    """


def library_digest(name: str) -> str:
    """Return a digest of the installed files of the library that holds the module ``name``.

    A library whose files do not count, or cannot be found, gets a fixed word instead.
    """
    package = name.partition(".")[0]
    if package in UNKEYED:
        return "recorded"

    # Find the library without importing it.
    if package in sys.modules:
        location = location_of(sys.modules[package])
    else:
        spec = find_spec(package)
        if spec is None:
            return "absent"
        location = spec.origin or next(iter(spec.submodule_search_locations or ()), None)
    if location is None:
        return "built in"

    path = Path(location)
    folder = path.parent if path.stem == "__init__" else path
    files = tuple(sorted(folder.rglob("*.py"))) if folder.is_dir() else (path,)
    # Files that are newer than this process may not be the code that it has loaded.
    if any(file.stat().st_ctime > LOADED_AT for file in files):
        raise Unidentifiable(f"{package} was installed or changed after this process started")
    return _files_digest(files)


def our_source_digest(kind: type | None = None) -> str:
    """Return a digest of contassort's own files, as they were when this process loaded them.

    Given an agent's class, the digest covers only the files that its runs depend on. Without one it
    covers every file and the version of Python, because workers are sent bytecode.
    """
    if kind is None:
        return _joined(sys.implementation.cache_tag, *OUR_SOURCES.values())
    file_digests = [OUR_SOURCES[path] for path in _sources_of(kind)]
    return _joined(*file_digests)


def _sources_of(kind: type) -> tuple[Path, ...]:
    """Return our files that the runs of an agent of this class depend on."""
    own_files = set()
    for base in kind.__mro__:
        is_our_agent = base.__module__.startswith(f"{agents.__name__}.")
        if is_our_agent and base.__module__ in sys.modules:
            file = Path(inspect.getfile(base)).resolve()
            if file in OUR_SOURCES:
                own_files.add(file)
    return _without_other_agents(frozenset(own_files))


def require_our_source(source: str) -> None:
    """Raise ``ImportError`` unless this worker has loaded the contassort with this digest."""
    if source != our_source_digest():
        raise ImportError(
            "a worker refused to run, because its contassort or Python is not the one loaded here: "
            "install the same one, and restart the workers or this process"
        )


@cache
def _without_other_agents(own_files: frozenset[Path]) -> tuple[Path, ...]:
    """Return our files, but for other agents' code and the files that no run can reach.

    Args:
        own_files: the files that define the agent's class and its bases.
    """
    left_out = set(_BESIDE_THE_RUNS)
    for name in agents.registry.homes():
        # An agent lives in a folder or in a single file.
        for home in (AGENTS / name, AGENTS / f"{name}.py"):
            if not any(file.is_relative_to(home) for file in own_files):
                left_out.add(home)
    return tuple(path for path in OUR_SOURCES if left_out.isdisjoint((path, *path.parents)))


def _joined(*parts: str) -> str:
    return hashlib.sha256("".join(parts).encode()).hexdigest()[:20]


@cache
def _files_digest(files: tuple[Path, ...]) -> str:
    return hashlib.sha256(b"\0".join(file.read_bytes() for file in files)).hexdigest()[:20]
