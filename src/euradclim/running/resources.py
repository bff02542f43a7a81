"""The memory and time that a rule requests, scaled to the size of the run's grid."""

import math
from collections.abc import Callable
from typing import Any

from euradclim.core.grid import OPERA_CELLS, Domain
from euradclim.planning.plan import prepared

# A job requests this many times its measured CPU time.
_TIME_MARGIN = 6
# The part of a job's memory that does not grow with the grid.
_LIBRARIES_MB = 250


def _times_attempt(amount: int) -> Callable[..., int]:
    """Return a resource that grows by `amount` with each retry of the job."""
    return prepared(lambda wildcards, attempt: amount * attempt)


class ResourceRequests:
    """Gives the `resources` of rules that work on this domain. Call it once for each rule."""

    def __init__(self, domain: Domain | None) -> None:
        self.domain = domain

    def __call__(self, mem_mb: int, cpu_s: float, grid: str | None = "work") -> dict[str, Any]:
        """Work out a job's resources from what it takes on OPERA's grid (docs/performance.md).

        Parameters
        ----------
        mem_mb, cpu_s
            The job's memory and CPU time on OPERA's grid. They are scaled up, but never down.
        grid
            The attribute of the domain with the grid that the job works on, or None for no grid.

        Returns
        -------
        `mem_mb` and `runtime` (minutes), which grow with each retry, and the expected `cpu_s`.
        """
        cells = math.prod(getattr(self.domain, grid).shape) if self.domain and grid else 0
        excess = max(cells / OPERA_CELLS - 1, 0)
        mem_mb += round(excess * max(mem_mb - _LIBRARIES_MB, 0))
        cpu_s *= 1 + excess
        minutes = 2 + math.ceil(_TIME_MARGIN * cpu_s / 60)
        return {
            "mem_mb": _times_attempt(mem_mb),
            "runtime": _times_attempt(minutes),
            "cpu_s": math.ceil(cpu_s),
        }
