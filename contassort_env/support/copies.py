"""Copies of an agent's parameters, so that no two runs share them."""

import copy
from contextlib import suppress
from typing import Any


def own_copies(parameters: dict[str, Any]) -> dict[str, Any]:
    """A deep copy of each value or, where none can be made, the value itself."""
    copies = dict(parameters)
    for name, value in parameters.items():
        with suppress(Exception):
            copies[name] = copy.deepcopy(value)
    return copies
