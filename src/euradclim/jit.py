"""Compiling kernels with numba.

Call each kernel with one set of argument types only. numba replaces its cache files atomically,
but jobs that compile different signatures at the same moment can mix up its index. A kernel must
call only kernels of its own module, since the cache is not renewed when another module changes.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first use; cache beside the module, else in the user's cache, else not at all."""
    try:
        compiled = numba.njit(cache=True, error_model="numpy")(function)
    except RuntimeError:
        compiled = numba.njit(error_model="numpy")(function)
    return cast(Function, compiled)
