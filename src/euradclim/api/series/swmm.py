"""Series as the rain file of EPA's Storm Water Management Model."""

from functools import partial
from pathlib import Path
from typing import Any

from euradclim.api.arguments import PathLike, TimeLike
from euradclim.api.places import MIN_COVERAGE, Catchments, Points, shapes_of
from euradclim.api.series.extract import extracted
from euradclim.store.exports.swmm import write_rain_file


def to_swmm(
    path: PathLike,
    out: PathLike,
    *,
    points: Points | None = None,
    catchments: Catchments | None = None,
    product: str = "1h",
    start: TimeLike | None = None,
    end: TimeLike | None = None,
    day_ends: int | None = None,
    timezone: str | None = None,
    gaps_as_dry: bool = False,
    name_property: str | None = None,
    layer: str | None = None,
    crs: Any = None,
    min_coverage: float = MIN_COVERAGE,
) -> None:
    """Write the series of points or catchments as SWMM's rain file, in mm by the interval's start.

    Parameters
    ----------
    path
        A results folder, a series store, or EURADCLIM's files.
    out
        The file to write. Its second line has the entry for SWMM's `[RAINGAGES]`.
    points, catchments
        One of the two, as for `extract_points` or `extract_catchments`.
    timezone
        SWMM has no summer time, so a period with a clock change needs a fixed offset like "UTC+1".
    gaps_as_dry
        SWMM takes a missing value for dry. Without this, a series with gaps is refused.
    product, start, end, day_ends, name_property, layer, crs, min_coverage
        As for `extract_catchments`.

    Examples
    --------
    >>> euradclim.to_swmm("results/demo", "rain.dat", points={"De Bilt": (52.10, 5.18)})
    """
    reading = {"name_property": name_property, "layer": layer, "crs": crs}
    series = extracted(
        path,
        partial(shapes_of, points=points, catchments=catchments, **reading),
        product,
        start=start,
        end=end,
        day_ends=day_ends,
        wide=False,
        time_label="start",
        timezone=timezone,
        quality=False,
        progress=False,
        min_coverage=None if catchments is None else min_coverage,
    )
    write_rain_file(Path(out), series, gaps_as_dry)
