"""Read a few composites in full, before any job runs.

`euradclim check` describes and draws them. They also reveal a code for "no data" that the files do
not declare, which would otherwise pass for very heavy rain.
"""

from collections.abc import Sequence
from datetime import datetime
from itertools import islice
from typing import NamedTuple

import numpy as np

from euradclim.core.digests import digest
from euradclim.core.errors import BrokenFile, InputError
from euradclim.core.timeline import Cadence
from euradclim.inputs.files.archive import InputFile, InputOpener
from euradclim.inputs.radar.composite import CompositeFrame, RadarFile
from euradclim.inputs.radar.day import RadarReading
from euradclim.store import cache
from euradclim.survey.inventory import READER_VERSIONS
from euradclim.survey.radar_files import spread_out

# The number of composites to read, and the most to try, as some may be broken.
_SAMPLE_SIZE = 3
_MAX_TRIES = 9
# A plateau is one value of at least this rate, in at least this share and this number of the cells.
# No real rain looks like that.
_PLATEAU_MM_H = 250.0
_PLATEAU_SHARE = 0.01
_PLATEAU_CELLS = 16


class SampledComposite(NamedTuple):
    """The statistics of one composite.

    Attributes
    ----------
    entry
        Its file.
    end
        Its time, as ISO text.
    valid_share
        The share of the cells that have data.
    wet_share
        The share of those that have rain.
    highest_mm_h
        The highest rate.
    plateau
        If one impossible rate fills a large area: the number stored there, the rate in mm/h that
        it reads as, and its share of the cells.
    """

    entry: InputFile
    end: str
    valid_share: float
    wet_share: float
    highest_mm_h: float
    plateau: tuple[float, float, float] | None


def _read_rates(
    file: RadarFile, frame: CompositeFrame, reading: RadarReading, cadence: Cadence
) -> np.ndarray:
    placement = file.place(frame)
    rate_mm_h = np.empty(placement.grid.shape, np.float32)
    file.read(frame, placement, reading.to_rates(cadence), rate_mm_h)
    return rate_mm_h


def rates(composite: SampledComposite, reading: RadarReading, cadence: Cadence) -> np.ndarray:
    """Read a sampled composite again, as rates in mm/h (row, column) with NaN for no data."""
    with InputOpener() as opener, reading.open(opener, composite.entry) as file:
        frame = reading.frames(file, cadence)[datetime.fromisoformat(composite.end)]
        return _read_rates(file, frame, reading, cadence)


def _find_plateau(
    file: RadarFile, frame: CompositeFrame, rate_mm_h: np.ndarray
) -> tuple[float, float, float] | None:
    """Look for a large area of one impossible rate; see `SampledComposite.plateau`."""
    values, counts = np.unique(rate_mm_h[rate_mm_h >= _PLATEAU_MM_H], return_counts=True)
    if counts.max(initial=0) < max(_PLATEAU_SHARE * rate_mm_h.size, _PLATEAU_CELLS):
        return None
    first_cell = (rate_mm_h == values[counts.argmax()]).argmax()
    stored = file.place(frame).arrange(frame.variable.stored(frame.number))
    code = float(str(stored.flat[first_cell]))  # through text, so a float32 keeps its short digits
    return code, float(rate_mm_h.flat[first_cell]), float(counts.max() / rate_mm_h.size)


def _measure(
    entry: InputFile, end: datetime, reading: RadarReading, cadence: Cadence
) -> SampledComposite | None:
    """Read one composite and take its statistics. Returns None if the file lacks that time."""
    with InputOpener() as opener, reading.open(opener, entry) as file:
        frame = reading.frames(file, cadence).get(end)
        if frame is None:
            return None
        rate_mm_h = _read_rates(file, frame, reading, cadence)
        plateau = _find_plateau(file, frame, rate_mm_h)
    valid = np.isfinite(rate_mm_h)
    return SampledComposite(
        entry,
        end.isoformat(),
        valid_share=float(valid.mean()),
        wet_share=float((rate_mm_h > 0).sum() / max(valid.sum(), 1)),
        highest_mm_h=float(rate_mm_h.max(initial=0, where=valid)),
        plateau=plateau,
    )


def _measure_cached(
    entry: InputFile, end: datetime, reading: RadarReading, cadence: Cadence
) -> SampledComposite | None:
    """Like `_measure`, but through the cache, and None for a file that is broken or gone."""
    key = digest([entry, str(end), repr(reading), cadence.minutes, READER_VERSIONS])
    fields = cache.find("samples", key)  # an empty list stands for an unusable file
    if fields is None:
        try:
            fields = _measure(entry, end, reading, cadence) or []
        except (BrokenFile, FileNotFoundError):
            fields = []
        cache.store("samples", key, fields, durable=False)
    return SampledComposite(entry, *fields[1:]) if fields else None


def take(
    frames: Sequence[tuple[datetime, InputFile]], reading: RadarReading, cadence: Cadence
) -> list[SampledComposite]:
    """Measure up to three composites from all over `frames`, which has each one's time and file.

    Broken files are skipped. Their day's job reports them.
    """
    sample = []
    for end, entry in islice(spread_out(frames, _SAMPLE_SIZE), _MAX_TRIES):
        if composite := _measure_cached(entry, end, reading, cadence):
            sample.append(composite)
        if len(sample) == _SAMPLE_SIZE:
            break
    return sample


def refuse_undeclared_nodata(sample: Sequence[SampledComposite]) -> None:
    """Raise `InputError` if all sampled composites have a plateau of the same stored number.

    That number is then an undeclared code. A plateau in only some of them is a fault of the radar,
    which is left to the filters.
    """
    plateaus = [composite.plateau for composite in sample if composite.plateau]
    codes = {code for code, _, _ in plateaus}
    if len(plateaus) == len(sample) and len(codes) == 1:
        code, rate_mm_h, share = plateaus[0]
        raise InputError(
            f"{sample[0].entry}: {share:.0%} of its cells hold the number {code:.10g}, which reads "
            f"as {rate_mm_h:,.0f} mm/h and cannot be rain. If it marks cells without data, set "
            f"radar.nodata: {code:.10g}; if dry ones, radar.undetect. Otherwise check radar.scale "
            "and radar.unit."
        )


def wettest(sample: Sequence[SampledComposite]) -> SampledComposite:
    """Return the sampled composite with rain in the most cells."""
    return max(sample, key=lambda composite: composite.wet_share * composite.valid_share)
