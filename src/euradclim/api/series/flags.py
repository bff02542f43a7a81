"""What the quality layer says of the rain that fell on places."""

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
from euradclim.results.along_time import frames_between, read_window
from euradclim.results.run_extras import gauge_use_on, merge_reach_km
from euradclim.results.source import FinishedProduct
from euradclim.science.extremes.sliding import DOUBTED_SHARE, DOUBTS
from euradclim.science.quality import FLAGS, is_out_of_reach
from euradclim.science.time_series import TimeSeries
from euradclim.store.layout import Layout
from euradclim.store.merge_log import GaugeUse
from euradclim.store.stack import open_stack
from euradclim.store.tiles import TILE

# A day's flags in a window, for some of its hours.
Flags = Callable[[Window, list[int]], np.ndarray]
_UNADJUSTED = FLAGS["no_gauge_in_reach"]
_DOUBTED = sum(DOUBTS.values()) - _UNADJUSTED
# Bits that no layer has: without one, these two are not known.
_MAYBE_UNADJUSTED, _MAYBE_DOUBTED = 1 << 13, 1 << 14
# Added to each cell, so that a dry place is judged by its area.
_TRACE_MM = 1e-9


def current_layer(source: FinishedProduct, day: date) -> Path | None:
    """A day's quality layer, if it belongs to the day's product as that is."""
    if source.states is None:
        return None
    paths = source.states.record.paths
    state = source.states.of(Layout.quality.day(day))
    if state.cause is Cause.NO_ENTRY:
        belongs = upgrade.is_as_new_as_its_hours(paths, day)
    else:
        belongs = state.needs_no_job
    return Path(paths.quality.day(day)) if belongs else None


@contextmanager
def flags_in(layer: Path) -> Iterator[Flags]:
    with open_stack(layer) as stack:
        yield stack.field("flags").read_block


def _from_gauge_use(source: FinishedProduct, use: GaugeUse, reach_km: float) -> Flags:
    """Without a layer, the gauges that the merge used still tell where none was in reach."""

    def flags(window: Window, hours: list[int]) -> np.ndarray:
        is_far = [
            is_out_of_reach(source.grid, window, use.x[used], use.y[used], reach_km)
            for used in use.used[hours]
        ]
        return np.where(is_far, _UNADJUSTED | _MAYBE_DOUBTED, _MAYBE_DOUBTED).astype(np.int16)

    return flags


def _from_the_product(source: FinishedProduct, day: date) -> Flags:
    """A NetCDF product itself tells of hours in which no gauge at all was used."""
    frame = frames_between(source.frames, hour_ends(day)[0], 24)[0]
    pairs = np.ones(24)
    if frame.position is not None:
        with source.day_of(frame) as stack:
            pairs = stack["gauge_pairs"]
    bits = np.where(pairs > 0, _MAYBE_UNADJUSTED, _UNADJUSTED) | _MAYBE_DOUBTED
    return lambda window, hours: np.broadcast_to(
        bits[hours, None, None], (len(hours), *(axis.stop - axis.start for axis in window))
    )


def _without_a_layer(source: FinishedProduct, day: date) -> Flags:
    use = gauge_use_on(source.states, day)
    if use and (reach_km := merge_reach_km(source)):
        return _from_gauge_use(source, use, reach_km)
    return _from_the_product(source, day)


def rain_under(
    source: FinishedProduct,
    flags: Flags,
    day: date,
    weights: Weights,
    masks: Sequence[int],
    trace_mm: float = 0,
) -> np.ndarray:
    """As (hour, place, kind): the rain under any bit of each mask, and last all of it."""
    first_end = hour_ends(day)[0]
    frames = frames_between(source.frames, first_end, 24)
    hours = [(frame.end - first_end) // HOUR for frame in frames]
    sums = np.zeros((24, weights.count, len(masks) + 1))
    for patch in weights.patches(TILE):
        rain = np.fmax(patch.pick(read_window(source, frames, patch.window)) + trace_mm, 0)
        bits = patch.pick(flags(patch.window, hours))
        kinds = [*(rain * (bits & mask > 0) for mask in masks), rain]
        sums[np.ix_(np.array(hours, int), patch.owners)] += np.stack(
            list(map(patch.sums, kinds)), axis=-1
        )
    return sums


def verdicts(hours: FinishedProduct, weights: Weights, series: TimeSeries) -> dict[str, np.ndarray]:
    """For each value, whether it was adjusted and whether it is doubted. `hours` make it up."""
    masks = _UNADJUSTED, _MAYBE_UNADJUSTED, _DOUBTED, _MAYBE_DOUBTED
    sums = np.zeros((len(series.ends), weights.count, len(masks) + 1), np.float32)
    starts, ends, unchecked = series.starts.to_numpy(), series.ends.to_numpy(), []
    for day in sorted({day_of(frame.end) for frame in hours.frames}):
        if not (layer := current_layer(hours, day)):
            unchecked.append(day)
        with flags_in(layer) if layer else nullcontext(_without_a_layer(hours, day)) as flags:
            hourly = rain_under(hours, flags, day, weights, masks, _TRACE_MM)
        edges = np.array([midnight(day), *hour_ends(day)], "datetime64[m]")
        own = slice(ends.searchsorted(edges[0], "right"), starts.searchsorted(edges[-1]))
        overlap = (edges[1:] > starts[own, None]) & (edges[:-1] < ends[own, None])
        sums[own] += np.tensordot(overlap, hourly, 1)
    if unchecked:
        words = (
            f"{len(unchecked)} day(s) like {unchecked[0]} have no current quality layer, so "
            "`doubted` is left empty there, and so is `adjusted` where the run has not kept which "
            "gauges it used. A run's default target makes the layer."
        )
        warnings.warn(words, Caveat, stacklevel=1)

    def is_under(surely: np.ndarray, maybe: np.ndarray) -> np.ndarray:
        limit = DOUBTED_SHARE * sums[..., -1]
        return np.select(
            [limit == 0, surely >= limit, surely + maybe >= limit], [np.nan, 1, np.nan]
        )

    unadjusted, maybe_unadjusted, doubted, maybe_doubted, _ = np.moveaxis(sums, -1, 0)
    return {
        "adjusted": 1 - is_under(unadjusted, maybe_unadjusted),
        "doubted": is_under(doubted, maybe_doubted),
    }
