"""Kernels, which numba compiles on first use.

Call each kernel with one set of argument types only. numba replaces its cache files atomically,
but jobs that compile different signatures at the same moment can mix up its index.
"""

import hashlib
import pickle
from collections.abc import Callable, Iterator
from functools import cached_property, update_wrapper
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeVar, cast

from euradclim.core.errors import InternalError

Function = TypeVar("Function", bound=Callable[..., Any])


def _bodies(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _bodies(constant)


class _Kernel:
    """numba builds global values into the machine code, but renews its cache only when the
    kernel's own file changes. So the cached name ends in a digest of all that is built in."""

    count = 0

    def __init__(self, function: FunctionType) -> None:
        self.function = function
        _Kernel.count += 1

    @cached_property
    def _globals(self) -> dict[str, Any]:
        """The global values that the kernel names, with those that it takes from our modules."""
        names = sorted({name for body in _bodies(self.function.__code__) for name in body.co_names})
        scope = self.function.__globals__
        found = {name: scope[name] for name in names if name in scope}
        for alias, module in list(found.items()):
            if isinstance(module, ModuleType) and module.__name__.startswith("euradclim."):
                found |= {f"{alias}.{n}": getattr(module, n) for n in names if hasattr(module, n)}
        return {name: value for name, value in found.items() if not isinstance(value, ModuleType)}

    @cached_property
    def digest(self) -> str:
        content: list[Any] = [
            (body.co_code, body.co_names, [c for c in body.co_consts if type(c) is not CodeType])
            for body in _bodies(self.function.__code__)
        ]
        for name, value in self._globals.items():
            exact = value.digest if isinstance(value, _Kernel) else pickle.dumps(value)
            content.append((name, exact))
        return hashlib.sha256(repr(content).encode()).hexdigest()[:12]

    @cached_property
    def compiled(self) -> Any:
        """Cached beside the module, else in the user's cache, else not at all."""
        import numba

        called = {n: v.compiled for n, v in self._globals.items() if isinstance(v, _Kernel)}
        copy = FunctionType(self.function.__code__, self.function.__globals__ | called)
        copy.__qualname__ = f"{self.function.__qualname__}_{self.digest}"
        try:
            return numba.njit(cache=True, error_model="numpy")(copy)
        except RuntimeError:
            return numba.njit(error_model="numpy")(copy)

    def __call__(self, *arguments: Any) -> Any:
        try:
            try:
                return self.compiled(*arguments)
            except Exception:
                if self.compiled.signatures:
                    raise
                self._clear_cache()  # nothing has run yet, so the cache may be what is damaged
                return self.compiled(*arguments)
        except MemoryError:
            raise
        except Exception as error:
            raise InternalError(
                f"the kernel {self.function.__name__} failed ({error!r})"
            ) from error

    def _clear_cache(self) -> None:
        for called in self._globals.values():
            if isinstance(called, _Kernel):
                called._clear_cache()
        self.compiled.recompile()


def kernel(function: Function) -> Function:
    """A kernel may call another by its plain name, whichever module that is from."""
    wrapper = _Kernel(cast(FunctionType, function))
    return cast(Function, update_wrapper(wrapper, function, updated=()))


@kernel
def _nothing() -> None:
    pass


def prepare() -> None:
    """Pay for numba's start-up now, if a module with kernels has been imported."""
    if _Kernel.count > 1:
        _nothing()
