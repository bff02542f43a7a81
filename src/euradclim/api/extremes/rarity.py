"""How rare an event was: the return periods of its highest sums, by the regional fit."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from euradclim.api.arguments import PathLike, Region, TimeLike, open_source, part_of
from euradclim.api.extremes.maxima import checked_durations, maxima_of
from euradclim.api.extremes.surroundings import Surroundings, duration_weights
from euradclim.api.places import MIN_COVERAGE, Catchments, Points, map_part, shapes_of
from euradclim.api.series.extract import series_of
from euradclim.core.errors import InputError
from euradclim.core.grid import Grid, Window, window
from euradclim.core.timeline import HOUR, MIN_HOURS_FRACTION
from euradclim.results.cell_maxima import highest_sums
from euradclim.results.source import FinishedProduct
from euradclim.results.windows import split
from euradclim.science.catchments import Footprint
from euradclim.science.extremes.curves import Curves, reach_years
from euradclim.science.extremes.rarity import COLUMNS, reported_period
from euradclim.science.extremes.screening import REASONS, TOO_SHORT
from euradclim.science.extremes.sliding import DURATIONS_H, highest
from euradclim.store.tiles import TILE


class _RatedSums(NamedTuple):
    """An event's highest sums and their rarity. Each is (place, duration) or (y, x, duration).

    Attributes
    ----------
    precip_mm
        The highest sum.
    last_hour
        The number of the event's hour in which it ends; negative if there is no sum.
    period_years
        Its return period.
    reach_years
        The longest return period that the record supports.
    left_out
        Why the place's own maxima were not used in the fit, as an index into `REASONS`.
    """

    precip_mm: np.ndarray
    last_hour: np.ndarray
    period_years: np.ndarray
    reach_years: np.ndarray
    left_out: np.ndarray


def _rate(precip_mm: np.ndarray, last_hour: np.ndarray, curves: Curves) -> _RatedSums:
    """Look up the return periods of sums, as (place, duration), on their places' curves.

    Both the curves and the sums are of whole clock hours, so neither needs the sliding correction.
    """
    reach = reach_years(curves.years, curves.pool_years)
    return _RatedSums(
        precip_mm,
        last_hour,
        curves.gev.return_periods(precip_mm),
        np.broadcast_to(reach[:, None], last_hour.shape),
        np.broadcast_to(curves.left_out[:, None], last_hour.shape),
    )


def _relative_to(inner: Window, outer: Window) -> Window:
    """Express a window in the rows and columns of a larger window that holds it."""
    rows, cols = inner
    top = outer[0].start
    left = outer[1].start
    return slice(rows.start - top, rows.stop - top), slice(cols.start - left, cols.stop - left)


class _Event:
    """The hours of an event (`source`), and the long `record` against which they are rated."""

    def __init__(
        self, source: FinishedProduct, record: Surroundings, durations_h: np.ndarray
    ) -> None:
        self.source = source
        self.record = record
        self.durations_h = durations_h
        self.first_end: datetime = source.frames[0].end
        self.hours = (source.frames[-1].end - self.first_end) // HOUR + 1

    def rate_cells(self, part: Grid) -> _RatedSums:
        """Rate every cell in a part of the event's grid, by the record's cell at the same place."""
        record_grid = self.record.source.grid
        lon, lat = part.lonlat()
        x, y = record_grid.project(lon, lat)
        row, col, in_record = record_grid.locate(x, y)
        if not in_record.any():
            raise InputError("The region lies outside the record's grid. Name another record.")
        record_cells = self.record.near(row[in_record], col[in_record])
        weights = duration_weights(self.durations_h)

        durations_h = self.durations_h.tolist()
        shape = (*part.shape, len(durations_h))
        rated = _RatedSums._make(np.full(shape, np.nan, np.float32) for _ in _RatedSums._fields)
        part_window = window(self.source.grid, part)
        for tile in split(part_window, TILE):
            in_part = _relative_to(tile, part_window)
            tile_shape = (*row[in_part].shape, len(durations_h))
            sums, _ = highest_sums(self.source, tile, self.first_end, self.hours, 0, durations_h)
            precip_mm = sums.precip_mm.T.reshape(tile_shape)
            last_hour = sums.last.T.reshape(tile_shape)
            rated.precip_mm[in_part] = precip_mm
            rated.last_hour[in_part] = last_hour
            rated.left_out[in_part] = TOO_SHORT

            can_rate = in_record[in_part] & np.isfinite(precip_mm).any(axis=2)
            if can_rate.any():
                curves, _ = record_cells.fit(row[in_part][can_rate], col[in_part][can_rate])
                rated_here = _rate(precip_mm[can_rate], last_hour[can_rate], curves.mixed(weights))
                for field, values in zip(rated, rated_here, strict=True):
                    field[in_part][can_rate] = values
        return rated

    def rate_places(
        self, shapes: list[Footprint], record_shapes: list[Footprint], min_coverage: float
    ) -> _RatedSums:
        """Rate points or catchments. `record_shapes` are the same places on the record's grid."""
        series = series_of(self.source, shapes, min_coverage)
        series.require_unique_names()
        values = np.full((self.hours, len(shapes)), np.nan)
        values[(series.ends - self.first_end) // HOUR] = series.columns["precip_mm"]
        durations_h = self.durations_h.tolist()
        sums = highest(values, 0, durations_h, MIN_HOURS_FRACTION)

        area_km2 = np.array([shape.area_km2 for shape in record_shapes])
        maxima_mm = None
        if area_km2.any():  # A point needs no maxima of its own, as they are those of its cell.
            table = maxima_of(self.record.source, record_shapes, durations_h, min_coverage)
            is_complete = table["completeness"] >= MIN_HOURS_FRACTION - 1e-9
            complete_mm = table["precip_mm"].where(is_complete).to_numpy()
            maxima_mm = complete_mm.reshape(len(shapes), -1, len(durations_h)).swapaxes(1, 2)
        lat, lon = series.centres.T
        curves = self.record.fit_places(lat, lon, area_km2, self.durations_h, maxima_mm)
        return _rate(sums.precip_mm.T, sums.last.T, curves)

    def table(self, names: Sequence[str], lat: Any, lon: Any, sums: _RatedSums) -> pd.DataFrame:
        """Tabulate rated sums. `lat` and `lon` must broadcast to (place, duration)."""
        last_hour = sums.last_hour.ravel()
        period_years = sums.period_years.ravel()
        since_first = pd.to_timedelta(np.where(last_hour < 0, np.nan, last_hour), "h")
        table = pd.DataFrame(
            {
                "name": np.repeat(names, len(self.durations_h)),
                "duration_h": np.tile(self.durations_h, len(names)),
                "precip_mm": sums.precip_mm.ravel().astype(float),
                "end_time": self.first_end + since_first,
            }
        )
        table[COLUMNS] = pd.DataFrame(map(reported_period, period_years, sums.reach_years.ravel()))
        table["beyond_record"] = period_years > table["return_period_years"]
        table["lat"] = np.broadcast_to(lat, sums.last_hour.shape).ravel()
        table["lon"] = np.broadcast_to(lon, sums.last_hour.shape).ravel()
        return table.assign(left_out=np.array(REASONS)[sums.left_out.ravel().astype(int)])


def _table_of_wettest_cells(event: _Event, part: Grid, cells: _RatedSums) -> pd.DataFrame:
    """Tabulate, for each duration, the cell of a region that had the highest sum."""
    if np.isnan(cells.precip_mm).all():
        raise InputError("The region has no data in that period. Choose another.")
    duration_count = len(event.durations_h)
    wettest = np.nan_to_num(cells.precip_mm, nan=-1).reshape(-1, duration_count).argmax(axis=0)
    row, col = np.unravel_index(wettest, part.shape)
    lon, lat = part.unproject(part.x[col], part.y[row])
    peaks = _RatedSums._make(field[row, col, range(duration_count)][None] for field in cells)
    return event.table(["region"], lat, lon, peaks)


def _plot_rarity(
    out: PathLike,
    source: FinishedProduct,
    part: Grid,
    cells: _RatedSums,
    table: pd.DataFrame,
    shapes: list[Footprint],
) -> None:
    """Save maps of every cell's return period."""
    from euradclim.api.fields.export import overlay_of, save_figure
    from euradclim.report.frequencies import rarity_maps

    overlay = overlay_of(source.states, part, source.span, shapes)
    save_figure(rarity_maps(part, cells.period_years, cells.reach_years, table, overlay), out)


def rarity(
    path: PathLike,
    start: TimeLike,
    end: TimeLike,
    *,
    region: Region | None = None,
    points: Points | None = None,
    catchments: Catchments | None = None,
    durations_h: Sequence[int] | None = None,
    record: PathLike | None = None,
    plot: PathLike | None = None,
    name_property: str | None = None,
    layer: str | None = None,
    crs: Any = None,
    min_coverage: float = MIN_COVERAGE,
) -> pd.DataFrame:
    """Find an event's highest sum of each duration, and its return period by the regional fit.

    This needs a record of at least eight years. An event within the record counts in the fit.

    Parameters
    ----------
    path
        The results that hold the event: a results folder, a series store, or EURADCLIM's files.
    start, end
        The event consists of the hours that end after `start` and up to `end`. Text must be
        ISO 8601; a time without an offset is in UTC.
    region
        West, south, east and north, in degrees. Its wettest cell is rated, for each duration. That
        is the cell's return period: somewhere in a large region, such a sum falls much more often.
        Without `region`, `points` or `catchments`, the region is the whole grid.
    points, catchments
        Places to rate in place of a region, as for `extract_points` or `extract_catchments`.
    durations_h
        The lengths of the sums, in whole hours up to 72. By default, those of 1, 2, 3, 6, 12, 24,
        48 and 72 that fit in the event.
    record
        The results that hold the long record, with cells of about the same size. By default `path`.
    plot
        A file for maps of every cell's return period, ending in .png, .pdf or .svg.
    name_property, layer, crs
        How to read `catchments`, as for `extract_catchments`.
    min_coverage
        The share of a catchment's area, from 0 to 1, that must have data for an hour to count.

    Returns
    -------
    pandas.DataFrame
        A row for each place and duration. The columns are:

        - `name`, `duration_h`: the place, or "region", and the sum's hours.
        - `precip_mm`, `end_time`: the highest sum, and its end in UTC.
        - `return_period_years`: its return period. Beyond the record, it stops at a round number.
        - `rarity`: the same in words, like "about 30 years" or "more than 100 years".
        - `beyond_record`: whether the return period was stopped in that way.
        - `lat`, `lon`: the place's centre or the wettest cell, in degrees.
        - `left_out`: as for `return_depths`.

    Raises
    ------
    InputError
        If the record has fewer than eight years or other cells, if a duration is longer than the
        event, or if more than one of `region`, `points` and `catchments` is given.

    Warns
    -----
    UserWarning
        If the record lacks stored annual maxima, so that they must be summed from its hours.

    Examples
    --------
    The demo's four days are no record, so this needs a run of eight years or more in `results`:

    >>> euradclim.rarity(
    ...     "results", "2021-07-13", "2021-07-16", region=(6, 50, 8, 51), plot="map.png"
    ... )  # doctest: +SKIP
    """
    if sum(choice is not None for choice in (region, points, catchments)) > 1:
        raise InputError("Give only one of region, points and catchments.")
    source = open_source(path, "1h", start, end)
    long_record = Surroundings(record or path)
    record_grid = long_record.source.grid
    if not 0.8 < source.grid.cell_m / record_grid.cell_m < 1.25:
        raise InputError(f"{record} has cells of another size than {path}. Use a record like it.")
    if durations_h is None:
        durations_h = [hours for hours in DURATIONS_H if hours <= len(source.frames)]
    durations = np.array(checked_durations(durations_h))
    event = _Event(source, long_record, durations)
    if durations[-1] > event.hours:
        raise InputError(f"{durations[-1]} hours are more than that period has. Widen it.")

    if points is None and catchments is None:
        part, _ = part_of(source, region)
        cells = event.rate_cells(part)
        table = _table_of_wettest_cells(event, part, cells)
        if plot is not None:
            _plot_rarity(plot, source, part, cells, table, [])
        return table

    read_options = {"name_property": name_property, "layer": layer, "crs": crs}
    shapes = shapes_of(source.grid, points, catchments, **read_options)
    record_shapes = shapes_of(record_grid, points, catchments, **read_options)
    lat, lon = np.array([shape.centre for shape in shapes]).T[..., None]
    sums = event.rate_places(shapes, record_shapes, min_coverage)
    table = event.table([shape.name for shape in shapes], lat, lon, sums)
    if plot is not None:
        part = map_part(source, None, shapes)
        _plot_rarity(plot, source, part, event.rate_cells(part), table, shapes)
    return table
