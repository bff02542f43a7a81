"""Compiling kernels with numba.

Call each kernel with one set of argument types only. numba replaces its cache files atomically,
but jobs that compile different signatures at the same moment can mix up its index. A kernel must
call only kernels of its own module, since the cache is not renewed when another module changes.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

Function = TypeVar("Function", bound=Callable[..., Any])
_QUICK_CACHE_TESTED = "0.68."


class _QuickCache(FunctionCache):
    """Loads machine code without first importing all that numba would need to compile it.

    That import is much of a small job's time. A miss still compiles in the usual way.
    """

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        rtsys.initialize(target_context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(sig, target_context)


def kernel(function: Function) -> Function:
    """Compile on first use; cache beside the module, else in the user's cache, else not at all."""
    try:
        compiled = numba.njit(cache=True, error_model="numpy")(function)
    except RuntimeError:
        return cast(Function, numba.njit(error_model="numpy")(function))
    if numba.__version__.startswith(_QUICK_CACHE_TESTED):
        compiled._cache = _QuickCache(function)  # type: ignore[attr-defined]
    return cast(Function, compiled)
