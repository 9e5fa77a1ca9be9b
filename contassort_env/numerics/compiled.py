"""How hot loops are compiled, and the array types they work on."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from .kernel_cache import attach_cache

Floats = NDArray[np.float64]
Floats32 = NDArray[np.float32]
Integers = NDArray[np.int64]
Booleans = NDArray[np.bool_]

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function, **options: Any) -> _Function:
    """Compile ``function`` on first use, with a disk cache if any folder is writable."""
    options["error_model"] = "numpy"
    # A cache entry imports the module that wrote it, so each module name gets its own entries.
    function.__qualname__ = f"{function.__module__}.{function.__name__}"
    dispatcher = numba.njit(function, **options)
    if dispatcher is not function:  # as it is under NUMBA_DISABLE_JIT
        attach_cache(dispatcher)
    return cast(_Function, dispatcher)


def inline_kernel(function: _Function) -> _Function:
    """A kernel small enough that passing its arrays would cost more than its work."""
    return kernel(function, forceinline=True)
