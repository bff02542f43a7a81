"""A few composites, read whole: for `check`, and to stop at a missed code for nodata."""

from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

import numpy as np

from euradclim.core.digests import digest
from euradclim.core.errors import BrokenFile, InputError
from euradclim.core.timeline import Cadence
from euradclim.inputs.files.archive import InputFile, InputOpener
from euradclim.inputs.radar.composite import CompositeFrame, RadarFile
from euradclim.inputs.radar.day import RadarReading
from euradclim.store import cache
from euradclim.survey.inventory import READERS
from euradclim.survey.radar_files import spread_out

_FRAMES, _TRIES = 3, 9
# No rain is this heavy over such a share of a grid, with one value in every cell.
_IMPOSSIBLE_MM_H, _LARGE_SHARE, _LARGE_CELLS = 250.0, 0.01, 16


class SampledComposite(NamedTuple):
    """`plateau` has the stored number, the rate and the share of a large, impossible area."""

    entry: InputFile
    end: str
    valid_share: float
    wet_share: float
    highest_mm_h: float
    plateau: tuple[float, float, float] | None


def _read(
    file: RadarFile, frame: CompositeFrame, reading: RadarReading, cadence: Cadence
) -> np.ndarray:
    out = np.empty((placed := file.place(frame)).grid.shape, np.float32)
    file.read(frame, placed, reading.to_rates(cadence), out)
    return out


def rates(shown: SampledComposite, reading: RadarReading, cadence: Cadence) -> np.ndarray:
    with InputOpener() as reader, reading.open(reader, shown.entry) as file:
        frame = reading.frames(file, cadence)[datetime.fromisoformat(shown.end)]
        return _read(file, frame, reading, cadence)


def _sampled(
    entry: InputFile, end: datetime, reading: RadarReading, cadence: Cadence
) -> SampledComposite | None:
    with InputOpener() as reader, reading.open(reader, entry) as file:
        if (frame := reading.frames(file, cadence).get(end)) is None:
            return None
        out, plateau = _read(file, frame, reading, cadence), None
        values, counts = np.unique(out[out >= _IMPOSSIBLE_MM_H], return_counts=True)
        if counts.max(initial=0) >= max(_LARGE_SHARE * out.size, _LARGE_CELLS):
            cell, stored = (
                (out == values[counts.argmax()]).argmax(),
                frame.variable.stored(frame.number),
            )
            code = float(str(file.place(frame).arrange(stored).flat[cell]))
            plateau = code, float(out.flat[cell]), float(counts.max() / out.size)
        valid = np.isfinite(out)
    shares = float(valid.mean()), float((out > 0).sum() / max(valid.sum(), 1))
    highest = float(out.max(initial=0, where=valid))
    return SampledComposite(entry, end.isoformat(), *shares, highest, plateau)


def take(
    frames: Sequence[tuple[datetime, InputFile]], reading: RadarReading, cadence: Cadence
) -> list[SampledComposite]:
    """Broken files are left to their day's job."""
    found = list[SampledComposite]()
    for _, (end, entry) in zip(range(_TRIES), spread_out(frames, _FRAMES), strict=False):
        key = digest([entry, str(end), repr(reading), cadence.minutes, READERS])
        if (known := cache.find("samples", key)) is None:
            try:
                known = _sampled(entry, end, reading, cadence) or []
            except (BrokenFile, FileNotFoundError):
                known = []
            cache.store("samples", key, known, durable=False)
        found += [SampledComposite(entry, *known[1:])] if known else []
        if len(found) == _FRAMES:
            break
    return found


def require_possible(sample: Sequence[SampledComposite]) -> None:
    """A fault of one frame is for the filters. A code is in all of them."""
    plateaus = [each.plateau for each in sample if each.plateau]
    if sample and len(plateaus) == len(sample) and len({code for code, _, _ in plateaus}) == 1:
        code, rate, share = plateaus[0]
        raise InputError(
            f"{sample[0].entry}: {share:.0%} of its cells hold the number {code:.10g}, which reads "
            f"as {rate:,.0f} mm/h and cannot be rain. If it marks cells without data, set "
            f"radar.nodata: {code:.10g}; if dry ones, radar.undetect. Otherwise check radar.scale "
            "and radar.unit."
        )


def wettest(sample: Sequence[SampledComposite]) -> SampledComposite:
    return max(sample, key=lambda each: each.wet_share * each.valid_share)
