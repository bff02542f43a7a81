"""Sizing and splitting windows. A window is a slice of rows and a slice of columns."""

from euradclim.core.grid import Window
from euradclim.store.tiles import overlaps


def window_shape(window: Window) -> tuple[int, int]:
    """Return the numbers of rows and columns in a window."""
    rows, cols = window
    return rows.stop - rows.start, cols.stop - cols.start


def tiles_under(window: Window, tile: int) -> int:
    """Count the square tiles, of `tile` cells a side, that a window overlaps."""
    rows, cols = window
    tile_rows = (rows.stop - 1) // tile - rows.start // tile + 1
    tile_cols = (cols.stop - 1) // tile - cols.start // tile + 1
    return tile_rows * tile_cols


def split(window: Window, tile: int) -> list[Window]:
    """Cut a window into parts along the borders of square tiles of `tile` cells a side."""
    return [
        (slice(top + rows.start, top + rows.stop), slice(left + cols.start, left + cols.stop))
        for top, left, (rows, cols), _ in overlaps(window, tile, tile)
    ]
