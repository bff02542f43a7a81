"""The decorator `kernel`, for numerical loops that numba compiles on first use and caches.

Call each kernel with one set of argument types only. numba replaces its cache files atomically, but
jobs that compile different signatures at the same moment can mix up its index.
"""

import hashlib
import pickle
from collections.abc import Callable, Iterator
from functools import cached_property, update_wrapper
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeVar, cast

from euradclim.core.errors import InternalError

Function = TypeVar("Function", bound=Callable[..., Any])


def _code_objects(code: CodeType) -> Iterator[CodeType]:
    """Yield a function's code, and that of the functions and comprehensions nested in it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _code_objects(constant)


class _Kernel:
    """A function that is compiled when it is first called.

    numba builds global values into the machine code, but renews its cache only when the kernel's
    own file changes. So the name under which a kernel is cached ends in a digest of everything that
    is built in.
    """

    count = 0  # of the kernels that have been defined in this process

    def __init__(self, function: FunctionType) -> None:
        self.function = function
        _Kernel.count += 1

    @cached_property
    def _globals(self) -> dict[str, Any]:
        """The global values that the kernel uses, including attributes of euradclim's modules."""
        names = sorted(
            {name for body in _code_objects(self.function.__code__) for name in body.co_names}
        )
        scope = self.function.__globals__
        used = {name: scope[name] for name in names if name in scope}
        for alias, module in list(used.items()):
            if isinstance(module, ModuleType) and module.__name__.startswith("euradclim."):
                for name in names:
                    if hasattr(module, name):
                        used[f"{alias}.{name}"] = getattr(module, name)
        return {name: value for name, value in used.items() if not isinstance(value, ModuleType)}

    @cached_property
    def digest(self) -> str:
        """A hash of the kernel's code, and of the global values and kernels that it uses."""
        content: list[Any] = []
        for body in _code_objects(self.function.__code__):
            constants = [value for value in body.co_consts if type(value) is not CodeType]
            content.append((body.co_code, body.co_names, constants))
        for name, value in self._globals.items():
            fingerprint = value.digest if isinstance(value, _Kernel) else pickle.dumps(value)
            content.append((name, fingerprint))
        return hashlib.sha256(repr(content).encode()).hexdigest()[:12]

    @cached_property
    def compiled(self) -> Any:
        """The numba function. It is cached beside its module, else in the user's cache, if any."""
        import numba

        called = {
            name: value.compiled
            for name, value in self._globals.items()
            if isinstance(value, _Kernel)
        }
        copy = FunctionType(self.function.__code__, self.function.__globals__ | called)
        copy.__qualname__ = f"{self.function.__qualname__}_{self.digest}"
        try:
            return numba.njit(cache=True, error_model="numpy")(copy)
        except RuntimeError:  # no folder for the cache is writable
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
        """Discard the cached machine code of this kernel and of those that it calls."""
        for called in self._globals.values():
            if isinstance(called, _Kernel):
                called._clear_cache()
        self.compiled.recompile()


def kernel(function: Function) -> Function:
    """Decorate a function so that numba compiles it on its first call.

    numba is not imported until then. A kernel may call another by its plain name, whichever module
    that is from. Division by zero gives infinity or NaN, as in NumPy. Any failure but a MemoryError
    is raised as an InternalError.
    """
    wrapper = _Kernel(cast(FunctionType, function))
    return cast(Function, update_wrapper(wrapper, function, updated=()))


@kernel
def _nothing() -> None:
    """Do nothing. Calling this kernel makes numba start up."""
    pass


def prepare() -> None:
    """Start numba now, if any other module has defined a kernel, so that later calls need not."""
    if _Kernel.count > 1:
        _nothing()
