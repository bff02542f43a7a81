"""Frames handed from one stage to the next in memory, when both run in one job."""

from typing import Any, Protocol, TypeVar

import numpy as np

from euradclim.core.grid import Grid

RATES, QUALITY = "filtered rates", "quality index"


class Listener(Protocol):
    """Gets a day's frames of its `topic` in order, but for missing ones. It must not keep them."""

    topic: str

    def __init__(self, grid: Grid, per_hour: int) -> None: ...

    def add(self, slot: int, frame: np.ndarray) -> None: ...


Kind = TypeVar("Kind", bound=Listener)


class Broadcast:
    """`kinds` are the listeners of the job's later stages. Alone, a stage reads its input."""

    def __init__(self, kinds: list[type[Listener]]) -> None:
        self._kinds, self._listeners = kinds, dict[type, Any]()

    def start(self, topic: str, grid: Grid, per_hour: int) -> list[Listener]:
        started = {kind: kind(grid, per_hour) for kind in self._kinds if kind.topic == topic}
        self._listeners |= started
        return list(started.values())

    def heard(self, kind: type[Kind]) -> Kind | None:
        return self._listeners.pop(kind, None)
