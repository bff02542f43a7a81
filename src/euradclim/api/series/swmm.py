"""Writing series as the rain file of EPA's Storm Water Management Model (SWMM)."""

from functools import partial
from pathlib import Path
from typing import Any

from euradclim.api.arguments import PathLike, TimeLike
from euradclim.api.places import MIN_COVERAGE, Catchments, Points, shapes_of
from euradclim.api.series.extract import extract_series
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
    """Write the series of points or catchments as a rain file for SWMM.

    The file has amounts in mm, labelled with the start of their interval. Its second line has the
    entry for SWMM's section `[RAINGAGES]`.

    Parameters
    ----------
    path
        A results folder, a series store, or a folder or zip of EURADCLIM's files.
    out
        The file to write.
    points, catchments
        The places, as for `extract_points` or `extract_catchments`. Give one of the two.
    product
        "1h", "24h" or "15min".
    start, end
        The fields that end after `start` and up to `end` are used; by default, all. Text must be
        ISO 8601. A time without an offset is in `timezone`.
    day_ends
        An hour from 0 to 24. If given, the 1-h product is summed to days that end at that hour.
    timezone
        The clock of the file; by default UTC. SWMM has no summer time, so a period with a clock
        change needs a fixed offset like "UTC+1".
    gaps_as_dry
        Allow missing values, which SWMM takes for dry. Without this, a series with gaps is refused.
    name_property, layer, crs
        How to read `catchments`, as for `extract_catchments`.
    min_coverage
        The share of a catchment's area, from 0 to 1, that must have data. Below it there is a gap.

    Raises
    ------
    InputError
        If a series has gaps and `gaps_as_dry` is not set, if the clock changes within the period,
        and as for `extract_catchments`.

    Warns
    -----
    UserWarning
        If names are changed for SWMM, in which spaces and most signs become `_`.

    Examples
    --------
    >>> points = {"De_Bilt": (52.10, 5.18)}
    >>> euradclim.to_swmm("results/demo", "rain.dat", points=points, gaps_as_dry=True)
    """
    read_options = {"name_property": name_property, "layer": layer, "crs": crs}
    series = extract_series(
        path,
        partial(shapes_of, points=points, catchments=catchments, **read_options),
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
