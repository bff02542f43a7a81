"""What a rule asks of the machine."""

import math
from collections.abc import Callable
from typing import Any

from euradclim.planning.plan import prepared

_TIME_TO_SPARE = 6


def _times_attempt(amount: int) -> Callable[..., int]:
    return prepared(lambda wildcards, attempt: amount * attempt)


def request(mem_mb: int, cpu_s: float) -> dict[str, Any]:
    """A job's resources, from its memory and its CPU time on the full grid (docs/performance.md).

    It asks for a multiple of that time, and each retry for as much memory and time again.
    """
    minutes = 2 + math.ceil(_TIME_TO_SPARE * cpu_s / 60)
    growing = {"mem_mb": _times_attempt(mem_mb), "runtime": _times_attempt(minutes)}
    return growing | {"cpu_s": math.ceil(cpu_s)}
