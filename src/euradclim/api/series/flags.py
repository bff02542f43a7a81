"""Judging the values of a series by the quality flags of the cells and hours that make them up.

A flag applies to a value if at least a quarter (`DOUBTED_SHARE`) of the value's rain fell under it.
The flags come from each day's quality layer. For a day without one, the gauges that the merge used
may still show where the radar was not adjusted; all else is then unknown.
"""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from datetime import date
from pathlib import Path

import numpy as np

from euradclim.api.series.means import Weights
from euradclim.core.errors import Caveat
from euradclim.core.grid import Window
from euradclim.core.timeline import HOUR, day_of, hour_ends, midnight
from euradclim.record import upgrade
from euradclim.record.reasons import Cause
from euradclim.results.frames import frames_between
from euradclim.results.run_extras import gauge_use_on, merge_reach_km
from euradclim.results.source import FinishedProduct
from euradclim.results.windows import window_shape
from euradclim.science.extremes.sliding import DOUBTED_SHARE, DOUBTS
from euradclim.science.quality import FLAGS, is_out_of_reach
from euradclim.science.time_series import TimeSeries
from euradclim.store.layout import Layout
from euradclim.store.merge_log import GaugeUse
from euradclim.store.stack import open_stack
from euradclim.store.tiles import TILE

# Gives one day's flag bits as (hour, y, x), for a window and some of the hours 0 to 23.
FlagReader = Callable[[Window, list[int]], np.ndarray]

_UNADJUSTED = FLAGS["no_gauge_in_reach"]
_DOUBTED = sum(DOUBTS.values()) - _UNADJUSTED
# Two bits that no layer uses. They stand in for the two above where those are not known.
_MAYBE_UNADJUSTED = 1 << 13
_MAYBE_DOUBTED = 1 << 14
# This is added to each cell's rain, so that a dry place is judged by its area.
_TRACE_MM = 1e-9


def current_layer(source: FinishedProduct, day: date) -> Path | None:
    """Return the path of a day's quality layer, if it describes the day's product as it is now."""
    if source.states is None:
        return None
    paths = source.states.record.paths
    state = source.states.of(Layout.quality.day(day))
    if state.cause is Cause.NO_ENTRY:
        is_current = upgrade.is_as_new_as_its_hours(paths, day)
    else:
        is_current = state.needs_no_job
    return Path(paths.quality.day(day)) if is_current else None


@contextmanager
def open_flags(layer: Path) -> Iterator[FlagReader]:
    """Open a quality layer for reading its flags."""
    with open_stack(layer) as stack:
        yield stack.field("flags").read_block


def _flags_from_gauge_use(source: FinishedProduct, use: GaugeUse, reach_km: float) -> FlagReader:
    """Flag as unadjusted the cells that had none of the merge's gauges within reach."""

    def read_flags(window: Window, hours: list[int]) -> np.ndarray:
        is_far = [
            is_out_of_reach(source.grid, window, use.x[used], use.y[used], reach_km)
            for used in use.used[hours]
        ]
        return np.where(is_far, _UNADJUSTED | _MAYBE_DOUBTED, _MAYBE_DOUBTED).astype(np.int16)

    return read_flags


def _flags_from_pair_counts(source: FinishedProduct, day: date) -> FlagReader:
    """Flag as unadjusted the hours in which the product says that no gauge at all was used."""
    frame = frames_between(source.frames, hour_ends(day)[0], 24)[0]
    pairs = source.reader.gauge_pairs(frame)
    may_have_gauges = np.ones(24, bool) if pairs is None else pairs > 0
    bits = np.where(may_have_gauges, _MAYBE_UNADJUSTED, _UNADJUSTED) | _MAYBE_DOUBTED

    def read_flags(window: Window, hours: list[int]) -> np.ndarray:
        return np.broadcast_to(bits[hours, None, None], (len(hours), *window_shape(window)))

    return read_flags


def _flags_without_layer(source: FinishedProduct, day: date) -> FlagReader:
    """Derive as much of a day's flags as the run's other files allow."""
    use = gauge_use_on(source.states, day)
    reach_km = merge_reach_km(source) if use else None
    if use and reach_km:
        return _flags_from_gauge_use(source, use, reach_km)
    return _flags_from_pair_counts(source, day)


def flagged_rain(
    source: FinishedProduct,
    read_flags: FlagReader,
    day: date,
    weights: Weights,
    masks: Sequence[int],
    trace_mm: float = 0,
) -> np.ndarray:
    """Sum each place's rain that fell under certain flags, for the 24 hours of a day.

    `trace_mm` is added to every cell that has a value.

    Returns
    -------
    numpy.ndarray
        Area-weighted mm, as (hour, place, len(masks) + 1). The last axis has the rain under any bit
        of each mask, followed by all rain.
    """
    first_end = hour_ends(day)[0]
    frames = frames_between(source.frames, first_end, 24)
    hours = [(frame.end - first_end) // HOUR for frame in frames]
    sums_mm = np.zeros((24, weights.place_count, len(masks) + 1))
    for patch in weights.patches(TILE):
        rain_mm = np.fmax(patch.pick(source.read(frames, patch.window)) + trace_mm, 0)
        bits = patch.pick(read_flags(patch.window, hours))
        patch_mm = [patch.weighted_sums(rain_mm * ((bits & mask) > 0)) for mask in masks]
        patch_mm.append(patch.weighted_sums(rain_mm))
        sums_mm[np.ix_(np.array(hours, int), patch.places)] += np.stack(patch_mm, axis=-1)
    return sums_mm


def _flag_applies(flagged_mm: np.ndarray, unknown_mm: np.ndarray, all_mm: np.ndarray) -> np.ndarray:
    """Return 1 where enough rain is flagged, 0 where it is not, and NaN where that is unknown."""
    limit_mm = DOUBTED_SHARE * all_mm
    has_no_data = limit_mm == 0
    is_certain = flagged_mm >= limit_mm
    is_possible = flagged_mm + unknown_mm >= limit_mm
    return np.select([has_no_data, is_certain, is_possible], [np.nan, 1, np.nan], default=0)


def quality_columns(
    hours: FinishedProduct, weights: Weights, series: TimeSeries
) -> dict[str, np.ndarray]:
    """Judge whether each value of a series was adjusted, and whether it is doubted.

    `hours` is the 1-h product over the series' period. Returns the columns `adjusted` and
    `doubted` as (time, place), with 1 for yes, 0 for no and NaN for unknown.
    """
    masks = _UNADJUSTED, _MAYBE_UNADJUSTED, _DOUBTED, _MAYBE_DOUBTED
    sums_mm = np.zeros((len(series.ends), weights.place_count, len(masks) + 1), np.float32)
    starts = series.starts.to_numpy()
    ends = series.ends.to_numpy()
    days_without_layer = []
    for day in sorted({day_of(end) for end in hours.times}):
        layer = current_layer(hours, day)
        if not layer:
            days_without_layer.append(day)
        flags = open_flags(layer) if layer else nullcontext(_flags_without_layer(hours, day))
        with flags as read_flags:
            hourly_mm = flagged_rain(hours, read_flags, day, weights, masks, _TRACE_MM)
        # Add each hour to every row of the series whose interval overlaps it.
        edges = np.array([midnight(day), *hour_ends(day)], "datetime64[m]")
        rows = slice(ends.searchsorted(edges[0], "right"), starts.searchsorted(edges[-1]))
        overlaps = (edges[1:] > starts[rows, None]) & (edges[:-1] < ends[rows, None])
        sums_mm[rows] += np.tensordot(overlaps, hourly_mm, 1)
    if days_without_layer:
        message = (
            f"{len(days_without_layer)} day(s) like {days_without_layer[0]} have no current "
            "quality layer, so `doubted` is left empty there, and so is `adjusted` where the run "
            "has not kept which gauges it used. A run's default target makes the layer."
        )
        warnings.warn(message, Caveat, stacklevel=1)

    unadjusted, maybe_unadjusted, doubted, maybe_doubted, all_mm = np.moveaxis(sums_mm, -1, 0)
    return {
        "adjusted": 1 - _flag_applies(unadjusted, maybe_unadjusted, all_mm),
        "doubted": _flag_applies(doubted, maybe_doubted, all_mm),
    }
