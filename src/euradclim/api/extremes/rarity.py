"""How rare the highest sums of an event were."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from euradclim.api.arguments import PathLike, Region, TimeLike, open_source, part_of
from euradclim.api.extremes.maxima import checked_durations, maxima_of
from euradclim.api.extremes.surroundings import Surroundings, between
from euradclim.api.places import MIN_COVERAGE, Catchments, Points, map_part, shapes_of
from euradclim.api.series.extract import series_of
from euradclim.core.errors import InputError
from euradclim.core.grid import Grid, window
from euradclim.core.timeline import ENOUGH, HOUR
from euradclim.results.along_time import split
from euradclim.results.cell_maxima import highest_sums
from euradclim.results.source import FinishedProduct
from euradclim.science.catchments import Footprint
from euradclim.science.extremes.curves import Curves, reach_years
from euradclim.science.extremes.rarity import COLUMNS, told
from euradclim.science.extremes.screening import REASONS, TOO_SHORT
from euradclim.science.extremes.sliding import DURATIONS_H, highest
from euradclim.store.tiles import TILE


class _Sums(NamedTuple):
    """As (place, duration). `last` is the hour in which a sum ends."""

    precip_mm: np.ndarray
    last: np.ndarray
    period_years: np.ndarray
    reach_years: np.ndarray
    left_out: np.ndarray


def _judged(precip_mm: np.ndarray, last: np.ndarray, curves: Curves) -> _Sums:
    """The curves are of clock hours, as the sums are, so neither needs a correction."""
    of_place = reach_years(curves.years, curves.pool_years), curves.left_out
    each = (np.broadcast_to(values[:, None], last.shape) for values in of_place)
    return _Sums(precip_mm, last, curves.gev.return_periods(precip_mm), *each)


class _Event:
    def __init__(
        self, source: FinishedProduct, record: Surroundings, durations_h: np.ndarray
    ) -> None:
        self.source, self.record, self.durations_h = source, record, durations_h
        self.first_end: datetime = source.frames[0].end
        self.hours = (source.frames[-1].end - self.first_end) // HOUR + 1

    def in_cells(self, part: Grid) -> _Sums:
        theirs, durations = self.record.source.grid, self.durations_h.tolist()
        row, col, inside = theirs.locate(*theirs.project(*part.lonlat()))
        if not inside.any():
            raise InputError("The region lies outside the record's grid. Name another record.")
        cells, weights = self.record.near(row[inside], col[inside]), between(self.durations_h)
        shape = *part.shape, len(durations)
        found = _Sums(*(np.full(shape, np.nan, np.float32) for _ in _Sums._fields))
        whole = window(self.source.grid, part)
        for tile in split(whole, TILE):
            own: Any = tuple(
                slice(a.start - b.start, a.stop - b.start) for a, b in zip(tile, whole, strict=True)
            )
            sums, _ = highest_sums(self.source, tile, self.first_end, self.hours, 0, durations)
            precip_mm, last = (values.T.reshape(*row[own].shape, -1) for values in sums)
            found.precip_mm[own], found.last[own], found.left_out[own] = precip_mm, last, TOO_SHORT
            if (known := inside[own] & np.isfinite(precip_mm).any(axis=2)).any():
                curves = cells.fit(row[own][known], col[own][known])[0].mixed(weights)
                for field, values in zip(
                    found, _judged(precip_mm[known], last[known], curves), strict=True
                ):
                    field[own][known] = values
        return found

    def in_places(
        self, shapes: list[Footprint], recorded: list[Footprint], min_coverage: float
    ) -> _Sums:
        """`recorded` are the same places on the record's grid."""
        series = series_of(self.source, shapes, min_coverage)
        series.require_unique_names()
        values = np.full((self.hours, len(shapes)), np.nan)
        values[(series.ends - self.first_end) // HOUR] = series.columns["precip_mm"]
        sums = highest(values, 0, self.durations_h.tolist(), ENOUGH)
        area_km2 = np.array([shape.area_km2 for shape in recorded])
        maxima = None
        if area_km2.any():  # a point needs only its cell's
            table = maxima_of(self.record.source, recorded, self.durations_h.tolist(), min_coverage)
            counted = table["precip_mm"].where(table["completeness"] >= ENOUGH - 1e-9).to_numpy()
            maxima = counted.reshape(len(shapes), -1, len(self.durations_h)).swapaxes(1, 2)
        lat, lon = series.centres.T
        curves = self.record.fit_places(lat, lon, area_km2, self.durations_h, maxima)
        return _judged(sums.precip_mm.T, sums.last.T, curves)

    def table(self, names: Sequence[str], lat: Any, lon: Any, sums: _Sums) -> pd.DataFrame:
        """`lat` and `lon` are by place, or by place and duration."""
        precip_mm, last, period_years, reach, left_out = (values.ravel() for values in sums)
        table = pd.DataFrame(
            {
                "name": np.repeat(names, len(self.durations_h)),
                "duration_h": np.tile(self.durations_h, len(names)),
                "precip_mm": precip_mm.astype(float),
                "end_time": self.first_end + pd.to_timedelta(np.where(last < 0, np.nan, last), "h"),
            }
        )
        table[COLUMNS] = pd.DataFrame(map(told, period_years, reach))
        table["beyond_record"] = period_years > table["return_period_years"]
        for name, degrees in (("lat", lat), ("lon", lon)):
            table[name] = np.broadcast_to(degrees, sums.last.shape).ravel()
        return table.assign(left_out=np.array(REASONS)[left_out.astype(int)])


def _at_the_peaks(event: _Event, part: Grid, cells: _Sums) -> pd.DataFrame:
    count = len(event.durations_h)
    peaks = np.nan_to_num(cells.precip_mm, nan=-1).reshape(-1, count).argmax(axis=0)
    row, col = np.unravel_index(peaks, part.shape)
    lon, lat = part.unproject(part.x[col], part.y[row])
    if np.isnan(cells.precip_mm).all():
        raise InputError("The region has no data in that period. Choose another.")
    return event.table(
        ["region"], lat, lon, _Sums(*(f[row, col, range(count)][None] for f in cells))
    )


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
    """The highest sum of each duration from `start` to `end`, and its return period.

    That is for each of the `points` or `catchments`, or else for the wettest cell of the `region`.
    The years come from `record`, if they are not in `path`. `plot` names a map to write.
    """
    if sum(given is not None for given in (region, points, catchments)) > 1:
        raise InputError("Give only one of region, points and catchments.")
    source, years = open_source(path, "1h", start, end), Surroundings(record or path)
    if not 0.8 < source.grid.cell_m / years.source.grid.cell_m < 1.25:
        raise InputError(f"{record} has cells of another size than {path}. Use a record like it.")
    fitting = [hours for hours in DURATIONS_H if hours <= len(source.frames)]
    durations = np.array(checked_durations(fitting if durations_h is None else durations_h))
    event = _Event(source, years, durations)
    if durations[-1] > event.hours:
        raise InputError(f"{durations[-1]} hours are more than that period has. Widen it.")
    if points is None and catchments is None:
        part, shapes = part_of(source, region)[0], list[Footprint]()
        table = _at_the_peaks(event, part, cells := event.in_cells(part))
    else:
        options = {"name_property": name_property, "layer": layer, "crs": crs}
        shapes, recorded = (
            shapes_of(s.grid, points, catchments, **options) for s in (source, years.source)
        )
        lat, lon = np.array([shape.centre for shape in shapes]).T[..., None]
        sums = event.in_places(shapes, recorded, min_coverage)
        table = event.table([shape.name for shape in shapes], lat, lon, sums)
        if plot is not None:
            cells = event.in_cells(part := map_part(source, None, shapes))
    if plot is not None:
        from euradclim.api.fields.export import overlay_of, saved
        from euradclim.report.frequencies import rarity_maps

        overlay = overlay_of(source.states, part, source.span, shapes)
        saved(rarity_maps(part, cells.period_years, cells.reach_years, table, overlay), plot)
    return table
