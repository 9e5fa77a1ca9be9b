"""What keeps a run of the user's code apart from other runs, and notes the files it reads."""

import os
import random
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any

import numpy as np

from ..entrants.fingerprint import file_digest
from ..entrants.origins import Origin, origin_of_path

_NOT_DATA = ("/proc/", "/sys/", "/dev/")
_watchers: list[dict[str, bool]] = []


@contextmanager
def seeded_globals(seed: int) -> Iterator[None]:
    """Seed the process-wide generators of Python, NumPy and torch, and put them back after."""
    with ExitStack() as stack:
        stack.callback(random.setstate, random.getstate())
        stack.callback(np.random.set_state, np.random.get_state())  # noqa: NPY002
        random.seed(seed)
        np.random.seed(seed)  # noqa: NPY002
        if torch := sys.modules.get("torch"):
            stack.enter_context(torch.random.fork_rng(devices=[]))
            torch.default_generator.manual_seed(seed)
        yield


@contextmanager
def files_read(watched: bool) -> Iterator[dict[str, str | None]]:
    """On leaving, holds a digest of each file that Python opened for reading within."""
    if watched:  # a hook cannot be removed, so our own agents go without
        _install_hook()
    digests: dict[str, str | None] = {}
    written: dict[str, bool] = {}
    _watchers.append(written)
    try:
        yield digests
    finally:
        _watchers.pop()
    digests.update(
        {p: file_digest(p) for p in written if watched and not written[p] and _is_data(p)}
    )


@cache
def _install_hook() -> None:
    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        if _watchers and event == "open" and not isinstance(arguments[0], int):
            path, writes = os.fsdecode(arguments[0]), arguments[2] & (os.O_WRONLY | os.O_TRUNC)
            _watchers[-1].setdefault(path, bool(writes))  # what was read before a write is input

    sys.addaudithook(hook)


def _is_data(path: str) -> bool:
    whole = os.path.abspath(path)
    is_cache = whole.endswith((".pyc", ".nbi", ".nbc"))
    is_system = whole.startswith(_NOT_DATA) or os.path.isdir(whole)
    return not is_cache and not is_system and origin_of_path(whole) is Origin.USER
