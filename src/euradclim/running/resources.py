"""What a rule asks of the machine."""

import math
from collections.abc import Callable
from typing import Any

from euradclim.core.grid import Domain
from euradclim.planning.plan import prepared

_TIME_TO_SPARE, _OPERA_CELLS, _LIBRARIES_MB = 6, 2200 * 1900, 250


def _times_attempt(amount: int) -> Callable[..., int]:
    return prepared(lambda wildcards, attempt: amount * attempt)


class ResourceRequests:
    def __init__(self, domain: Domain | None) -> None:
        self.domain = domain

    def __call__(self, mem_mb: int, cpu_s: float, grid: str | None = "work") -> dict[str, Any]:
        """A job's resources, from its memory and CPU time on OPERA's grid (docs/performance.md).

        They grow with a larger `grid` of the domain, if the job works on one. It asks for a
        multiple of that time, and each retry for as much memory and time again.
        """
        cells = math.prod(getattr(self.domain, grid).shape) if self.domain and grid else 0
        more = max(cells / _OPERA_CELLS - 1, 0)
        mem_mb, cpu_s = mem_mb + round(more * max(mem_mb - _LIBRARIES_MB, 0)), cpu_s * (1 + more)
        minutes = 2 + math.ceil(_TIME_TO_SPARE * cpu_s / 60)
        growing = {"mem_mb": _times_attempt(mem_mb), "runtime": _times_attempt(minutes)}
        return growing | {"cpu_s": math.ceil(cpu_s)}
