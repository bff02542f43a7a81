"""Reading windows of a finished product along time, one tile after another."""

from collections.abc import Sequence

import numpy as np

from euradclim.core.grid import Window
from euradclim.results.frames import ProductFrame
from euradclim.results.source import FinishedProduct
from euradclim.store.tiles import overlaps


def split(window: Window, tile: int) -> list[Window]:
    """Cut a window into parts along the borders of square tiles of `tile` cells a side."""
    return [
        (slice(top + rows.start, top + rows.stop), slice(left + cols.start, left + cols.stop))
        for top, left, (rows, cols), _ in overlaps(window, tile, tile)
    ]


def read_window(
    source: FinishedProduct, frames: Sequence[ProductFrame], window: Window
) -> np.ndarray:
    """Read the amounts in mm of some frames in a window, as (frame, y, x)."""
    return source.read(frames, window)
