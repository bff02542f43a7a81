"""The sections and keys of a config file, with their defaults and limits.

The defaults are the paper's values. The manual's reference is generated from this model, so the
descriptions and the sections' docstrings are written for users. The section `gauges` is in
`config.gauges`.
"""

from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import field_validator, model_validator

from euradclim.config import values
from euradclim.config.gauges import Gauges
from euradclim.config.section import Section, later_setting, setting
from euradclim.core.timeline import MIN_HOURS_FRACTION

# The public bucket that holds OPERA's composites.
OPEN_ARCHIVE = "https://s3.waw3-1.cloudferro.com/openradar-archive/"


class Period(Section):
    """The days to process, in UTC. This is the only section that every config needs."""

    start: values.Day = setting(
        ...,
        "The first day to process, written like `2020-01-01`. A day is the 24 hours that end from "
        "01:00 UTC to the following midnight.",
    )
    end: values.Day = setting(..., "The last day of the period, which is itself included.")

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.end < self.start:
            raise ValueError(f"it ends ({self.end}) before it starts ({self.start}); swap them")
        if self.start.year < 1950 or self.end.year > 2200:
            raise ValueError("it must lie within 1950 to 2200; check the years")
        return self

    def __contains__(self, day: date) -> bool:
        return self.start <= day <= self.end

    def reaches(self, digits: str) -> bool:
        """Return whether the period has a day in the year, month or day that `digits` names.

        `digits` is YYYY, YYYYMM or YYYYMMDD. An empty string matches every period.
        """
        first = f"{self.start:%Y%m%d}"[: len(digits)]
        last = f"{self.end:%Y%m%d}"[: len(digits)]
        return first <= digits <= last


class AcceptedMissingInputs(Period):
    """The days that may be made again although some of their input files are gone."""

    inputs: list[Literal["radar", "cloud", "gauges"]] | None = setting(
        None,
        "The inputs whose missing files you accept: any of `radar`, `cloud` and `gauges`. You "
        "need to give this only if several inputs lack files. Gauge files are given up by whole "
        "years.",
    )


class Radar(Section):
    """Where the radar composites are, and how to read them. The keys from `variable` on are needed
    only for files that do not describe themselves fully.
    """

    path: values.Paths | None = setting(
        None,
        "The folders, files or archives that hold your radar composites. If you leave this out, "
        "OPERA's composites are downloaded.",
    )
    quantity: Annotated[Literal["RATE", "ACRR", "DBZH"], values.Upper] | None = setting(
        None,
        "The quantity to read from files that hold several: `RATE` (rain rate), `ACRR` "
        "(accumulation) or `DBZH` (reflectivity). If it is unset, a rain rate is read where there "
        "is one, and otherwise the only quantity in the files.",
    )
    step_minutes: values.Step | None = setting(
        None,
        "The time between the composites that are used, in minutes: 5, 10, 15, 30 or 60. If it is "
        "unset, it is 15 where the files cover the quarter hours, and otherwise the files' own "
        "step. Set it to 5 to use every composite of a 5-minute archive.",
    )
    url: str = setting(
        OPEN_ARCHIVE,
        "The address of the S3 bucket from which composites are downloaded. Change it only to use "
        "a mirror.",
        pattern="^https?://",
    )
    retries: int = setting(
        5,
        "How many more times a failed download request is tried. Raise it on an unreliable "
        "connection.",
        ge=0,
        le=20,
    )
    grid_from: values.Location | None = setting(
        None,
        "A composite whose grid becomes the grid of the run. If it is unset, the commonest grid "
        "in a sample of the files is used. Set it if your archive holds several grids.",
    )
    trust_file_names: bool = setting(
        False,
        "Whether to use a composite even if the time in its name differs from the time inside it "
        "(`/what` in ODIM). If `true`, the time in the name counts. If `false`, such a file "
        "counts as broken.",
    )
    variable: values.Text | None = later_setting(
        "The name of the variable, ODIM quantity or raster band to read. Set it if the right one "
        "is not found automatically."
    )
    unit: values.FieldUnit | None = later_setting(
        "The unit of the values, like `mm/h`, `mm`, `0.1 mm` or `dBZ`. Set it if the files do not "
        "state their unit, or state it wrongly."
    )
    crs: values.Crs | None = later_setting(
        "The projection of the grid, as an EPSG code, a PROJ string or WKT. Set it if the files "
        "do not state their projection, or state it wrongly."
    )
    extent: values.Edges | None = later_setting(
        "The outer edges of the grid in the coordinates of its projection, as `[left, bottom, "
        "right, top]`. Set it if the files do not say where the grid lies."
    )
    scale: values.Positive | None = later_setting(
        "The factor that decodes the stored numbers: a value is the stored number times `scale`, "
        "plus `offset`. Set it if the files do not state their coding."
    )
    offset: float | None = later_setting(
        "The amount that is added to a stored number after it has been multiplied by `scale`."
    )
    nodata: values.Numbers | None = later_setting(
        "The stored number, or list of numbers, that marks a cell without data."
    )
    undetect: float | None = later_setting(
        "The stored number that marks a cell in which the radar measured and found no rain."
    )
    time_label: Annotated[Literal["start", "end"], values.Lower] | None = later_setting(
        "Whether the time of a composite marks the `start` or the `end` of the interval that it "
        "covers. Set it to `start` if your provider labels intervals by their start."
    )

    @field_validator("path", mode="before")
    @classmethod
    def _not_blank(cls, path: Any) -> Any:
        if path is None:
            raise ValueError("it is empty; give a path, or remove the key to download")
        return path

    @model_validator(mode="after")
    def _download_can_supply(self) -> Self:
        if not self.path and (self.quantity not in (None, "RATE") or self.step_minutes in (5, 10)):
            raise ValueError("downloads are rates, 15 minutes apart; give a path for others")
        return self


class Cloud(Section):
    """The satellite cloud types with which echoes under a rainless sky are removed. Without this
    section, the cloud mask is left out.
    """

    path: values.Paths = setting(
        ..., "The folders, files or archives that hold the satellite cloud type images."
    )
    scheme: Annotated[Literal["msg2012", "geo2018"], values.Lower] | None = setting(
        None,
        "The numbering of the cloud classes: `msg2012` or `geo2018`, after the versions of the "
        "NWC SAF software. Set it only for files that do not reveal their numbering.",
    )
    rainless_classes: values.Codes = setting(
        [],
        "The class codes from which no rain falls: clear sky, snow, ice and semitransparent "
        "cloud. List them instead of a `scheme` if your files have a numbering of their own.",
    )
    nodata_classes: values.Codes = setting(
        [],
        "The class codes that mean that the satellite has no data. They are used together with "
        "`rainless_classes`.",
    )
    variable: str | None = setting(
        None,
        "The name of the cloud type variable in CF NetCDF files. Set it if the variable has an "
        "unusual name.",
    )
    window_cells: values.WindowCells = setting(
        7,
        "The side of the square window around a radar cell, in cells; it must be odd. An echo is "
        "removed only if the whole window is free of rain clouds, so a larger window removes "
        "less. The default is meant for cells of 2 km.",
    )


class Box(Section):
    """A region, in degrees, to which the products are limited. Without it, they cover the whole
    radar grid.
    """

    west: float = setting(
        ...,
        "The western edge, in degrees east. Longitudes west of Greenwich are negative.",
        ge=-180,
        le=180,
    )
    south: float = setting(..., "The southern edge, in degrees north.", ge=-90, le=90)
    east: float = setting(..., "The eastern edge, in degrees east.", ge=-180, le=180)
    north: float = setting(..., "The northern edge, in degrees north.", ge=-90, le=90)

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.west >= self.east or self.south >= self.north:
            raise ValueError("west must be below east, and south below north")
        return self


class Gabella(Section):
    """The Gabella filter removes clutter from each composite. It sets isolated peaks, and small or
    thin echoes, to zero.
    """

    enabled: bool = setting(
        True,
        "Whether to apply the Gabella filter. Switch it off if your composites are already free "
        "of clutter.",
    )
    window_cells: values.WindowCells = setting(
        5,
        "The side of the square window in which a cell is compared with its neighbours, in cells; "
        "it must be odd. The default is meant for cells of 2 km.",
    )
    step_db: values.Positive = setting(
        6.0,
        "A neighbour supports a cell if its reflectivity is less than this many dB below the "
        "cell's. A smaller value removes more peaks.",
    )
    min_neighbours: int = setting(
        6,
        "A wet cell is clutter if fewer than this many neighbours in its window support it (see "
        "`step_db`). A larger value removes more cells.",
        ge=0,
    )
    echo_dbz: float = setting(
        0.0,
        "The reflectivity, in dBZ, above which adjoining cells form one echo region. The shape of "
        "each region is then tested with `min_area_ratio`.",
    )
    min_area_ratio: values.Amount = setting(
        1.3,
        "An echo region is clutter if its number of cells, divided by the number of cells on its "
        "boundary, is below this. That removes specks and thin lines, and a larger value removes "
        "wider ones.",
    )
    zr_a: values.Positive = setting(
        200.0,
        "The factor a in Z = a R^b, which relates reflectivity Z (mm^6/m^3) to rain rate R "
        "(mm/h). It is also used to convert reflectivity composites (`DBZH`) to rain rates.",
    )
    zr_b: values.Positive = setting(
        1.6,
        "The exponent b in Z = a R^b. Like `zr_a`, it is also used to convert reflectivity "
        "composites.",
    )


class Sums(Section):
    """How complete a cell's record must be for a sum. A sum with too few hours is missing, and one
    with enough is never scaled up for the hours that it lacks.
    """

    min_hours_24h: int = setting(
        20, "The number of hours with a value that a cell needs for a 24-hour sum.", ge=1, le=24
    )
    min_hours_fraction: values.Fraction = setting(
        MIN_HOURS_FRACTION,
        "The fraction of the hours that a cell needs for a monthly or annual sum, for a mean in "
        "the climatology, and for a sliding window of the annual maxima. Lower it to get values "
        "from a record with many gaps; the sums are then too low.",
    )


class StaticMask(Section):
    """The static mask finds persistent clutter in each year's sum. Every hour, it lowers the masked
    cells to the level of their unmasked neighbours.
    """

    enabled: bool = setting(True, "Whether to apply the static clutter mask.")
    file: values.Location | None = setting(
        None,
        "A mask to use for every year, instead of one derived from each year's sum. It is an "
        "earlier run's `intermediate/static_mask/YYYY.nc`, or a NetCDF file on the radar grid "
        "with a variable `mask` (1 for masked, 0 for kept). Use it for periods that are too short "
        "for their own mask.",
    )
    min_record_fraction: values.Fraction = setting(
        MIN_HOURS_FRACTION,
        "The fraction of a calendar year that the period must cover for that year to get its own "
        "mask. You can lower it, but on a short record real rain is mistaken for clutter.",
    )
    short_years: Annotated[Literal["empty", "previous"], values.Lower] = setting(
        "empty",
        "What a year gets if it is too short for its own mask: `empty` masks nothing, and "
        "`previous` uses the mask of the year before, whose composites are then needed too.",
    )
    upper_frequency: values.Fraction = setting(
        0.05,
        "Where the wet tail of the histogram of annual sums is cut off, as a fraction of the "
        "count in its fullest class. Cells in that tail are masked, so a larger value masks more.",
    )
    lower_frequency: values.Fraction = setting(
        0.05,
        "Where the dry tail of the same histogram is cut off, as a fraction of the count in its "
        "fullest class. Cells in that tail are masked too.",
    )
    neighbours: int = setting(
        4,
        "The number of nearest unmasked cells that are averaged for a masked cell. Each hour, "
        "their mean replaces the cell's value if it is lower.",
        ge=1,
        le=16,
    )
    power: values.Amount = setting(
        2.0,
        "The power p in the weights 1 / distance^p of those unmasked cells. A larger value "
        "favours the nearest, and 0 weights all alike.",
    )


class Merge(Section):
    """The paper's adjustment of each radar hour to the gauges, by Barnes analysis. The radar is
    scaled by a distance-weighted ratio of gauges to radar in two passes, first on a large scale and
    then locally.
    """

    gauge_threshold_mm: values.Amount = setting(
        0.25, "A gauge is used in an hour only if its amount in that hour exceeds this, in mm."
    )
    sum_floor_mm: values.Positive = setting(
        0.25,
        "The lower limit, in mm, of the distance-weighted sums of radar and of gauge amounts "
        "whose ratio is the adjustment factor (T in the paper). It keeps the factor near 1 where "
        "there is little rain or no gauge nearby.",
    )
    long_range_km: values.Positive = setting(
        500.0,
        "The distance, in km, at which a gauge's weight in the large-scale adjustment falls to "
        "zero (r_l in the paper). Cells farther than this from every wet gauge are not adjusted.",
    )
    short_range_km: values.Positive | None = setting(
        None,
        "The distance, in km, at which a gauge's weight in the local adjustment falls to zero "
        "(r_s in the paper). If it is unset, it follows the season, from about 33 km in July to "
        "95 km in January. Set it to use one distance all year.",
    )
    first_pass_v: values.Amount = setting(
        100000.0,
        "The weight of the long range relative to the short range in the first of the two passes "
        "(v in the paper). The default is so large that this pass removes only the large-scale "
        "bias.",
    )
    second_pass_v: values.Amount = setting(
        0.0,
        "The weight of the long range relative to the short range in the second pass. With 0, "
        "this pass makes only local adjustments.",
    )
    max_factor: float | None = later_setting(
        "The largest factor by which the paper's merge may multiply the radar. If it is unset, a "
        "bound applies only within `long_range_km` of wet gauges whose readings are shorter than "
        "a day. There the result is at most twice the radar or the weighted mean of the gauges, "
        "whichever is higher. Set it to `1e30` for the published formula, which has no bound.",
        ge=1,
    )


class Improved(Section):
    """The parts of the improved method, and their parameters. Each part can be switched on or off
    by itself, under either `method`.
    """

    merge: bool | None = setting(
        None,
        "Whether to merge radar and gauges by kriging instead of the paper's Barnes analysis. If "
        "it is unset, it is on with `method: improved`.",
    )
    motion: bool | None = setting(
        None,
        "Whether to correct the hourly sums for the motion of the rain between composites. If it "
        "is unset, it is on with `method: improved`.",
    )
    outliers: bool | None = setting(
        None,
        "Whether to replace impossible radar rates, lower large radar faults, and keep stuck or "
        "far-off gauges out of the merge. If it is unset, it is on with `method: improved`.",
    )
    local_mask: bool | None = setting(
        None,
        "Whether to find static clutter by comparing each cell's annual sum with its surroundings "
        "instead of with the whole grid. If it is unset, it is on with `method: improved`.",
    )
    true_intervals: bool | None = later_setting(
        "Whether to move readings that end off the hour, like DWD's at ten to, onto clock hours "
        "by the rain that the radar saw in the odd minutes. This needs the files in "
        "`intermediate/filtered`. If it is unset, it is on whenever kriging is."
    )
    range_km: values.Positive = setting(
        35.0,
        "The correlation length of the radar's local errors in the kriging, in km. A larger value "
        "spreads each gauge's local correction farther.",
    )
    bias_range_km: values.Positive = setting(
        100.0,
        "The distance, in km, over which a gauge's weight in the radar's bias correction falls to "
        "1/e (37 %). A larger value gives a smoother correction.",
    )
    nugget: values.Positive = setting(
        0.3,
        "The error variance of a gauge, as a multiple of the variance of the radar's local "
        "errors. Raise it for less reliable gauges, so that the result follows each of them less "
        "closely.",
    )
    max_rate_mm_h: values.Positive = setting(
        400.0,
        "The highest radar rain rate that is believed, in mm/h. With `outliers` on, a higher rate "
        "is replaced by the median of the possible rates within two cells.",
    )
    mask_radius_km: values.Positive = setting(
        20.0,
        "How far the surroundings of a cell reach in the local mask, in km. Raise it to catch "
        "wider patches of clutter.",
    )
    mask_ratio: float = setting(
        1.5,
        "The local mask takes a cell for clutter if its annual sum is more than this many times "
        "the median of its surroundings. A smaller value masks more.",
        gt=1,
    )


class Products(Section):
    """Which products are written. At least one of `odim` and `netcdf` must be on."""

    odim: bool = setting(True, "Whether to write the hourly and 24-hour sums as ODIM HDF5 files.")
    netcdf: bool = setting(True, "Whether to write the hourly and 24-hour sums as CF NetCDF files.")
    quality: bool = setting(
        True,
        "Whether the default target also writes the quality layer, which flags what was done to "
        "each cell in each hour.",
    )
    quarter_hourly: bool = setting(
        False,
        "Whether to also write 15-minute amounts, as NetCDF. Each adjusted hour is shared in "
        "proportion to its radar rates, so the composites must be at most 15 minutes apart.",
    )

    @model_validator(mode="after")
    def _some_format(self) -> Self:
        if not (self.odim or self.netcdf):
            raise ValueError("odim and netcdf are both off; turn one on")
        return self


class Verification(Section):
    """The comparison of the radar with the gauges after each step of the method."""

    daily_thresholds_mm: list[values.Amount] = setting(
        [1.0, 10.0, 20.0],
        "Thresholds for the daily scores, in mm. Besides the scores of all pairs, each threshold "
        "gets those of the days on which the gauge exceeds it.",
    )
    hourly_thresholds_mm: list[values.Amount] = setting(
        [0.25],
        "Thresholds for the hourly scores, in mm. Each gets the scores of the hours in which the "
        "gauge exceeds it.",
    )


class Climatology(Section):
    """The maps, the catalogue of events and the depths for return periods that summarise the whole
    period.
    """

    radar_sites: values.Location | None = setting(
        None,
        "A table of the radars' positions, with the columns `lat` and `lon`. Give it to get a map "
        "of the distance to the nearest radar.",
    )
    eobs: values.Location | None = setting(
        None,
        "A NetCDF file of E-OBS daily precipitation (the variable `rr`). Give it to get E-OBS's "
        "annual sums beside the product's, on the same grid.",
    )
    events: int = setting(
        20,
        "The number of events that the catalogue lists for each of its durations, 1 hour and 24 "
        "hours.",
        ge=1,
        le=1000,
    )
    event_min_area_km2: values.Amount = setting(
        20.0,
        "The smallest area of an event, in km2. The area is that of the connected cells with at "
        "least half the peak amount. Raise it if specks of clutter appear in the catalogue.",
    )
    sliding_correction: bool | None = later_setting(
        "Whether the depths in `extremes/depths.nc` are raised to allow for windows that slide by "
        "whole hours, which miss a part of each shower. The factor is 1.14 for 1 hour and 1.005 "
        "for 24 hours. The correction is on unless you set this to `false`."
    )


class Config(Section):
    """The settings of a run. These keys stand at the top level of the file, beside the sections."""

    period: Period
    radar: Radar = Radar()
    cloud: Cloud | None = None
    gauges: Gauges | None = None
    method: Annotated[str, values.Lower] = setting(
        "paper",
        "The method: `paper` is the published EURADCLIM method, and `improved` switches on all "
        "parts of the section `improved`.",
    )
    results: values.Location = setting("results", "The folder to which the results are written.")
    keep: Annotated[Literal["all", "products"], values.Lower] = setting(
        "all",
        "Which files to keep. `all` keeps the daily intermediate files, which saves work when you "
        "change a setting. `products` saves disk space by removing them, and downloaded "
        "composites, once the run no longer needs them.",
    )
    strict: bool = setting(
        False,
        "Whether a broken radar or cloud file stops the run. If `false`, the file counts as "
        "missing and is listed in `input_problems.csv`.",
    )
    accept_missing_inputs: AcceptedMissingInputs | None = setting(
        None,
        "A period whose days may be made again even though some of the files from which they were "
        "made are gone. The new results lack the data of those files, so remove this setting "
        "after the run.",
    )
    bbox: Box | None = None
    gabella: Gabella = Gabella()
    sums: Sums = Sums()
    static_mask: StaticMask = StaticMask()
    merge: Merge = Merge()
    improved: Improved = Improved()
    products: Products = Products()
    verification: Verification = Verification()
    climatology: Climatology = Climatology()

    @field_validator("results")
    @classmethod
    def _no_braces(cls, path: str) -> str:
        if "{" in path or "}" in path:
            raise ValueError("Snakemake takes braces for wildcards; use a path without them")
        return path

    def input_paths(self) -> dict[str, list[str]]:
        """Map each key that names input files or folders to its paths, if it is set."""
        paths_by_key = {
            "radar.path": self.radar.path,
            "cloud.path": self.cloud.path if self.cloud else None,
            "gauges.path": self.gauges.paths if self.gauges else None,
            "radar.grid_from": self.radar.grid_from,
            "static_mask.file": self.static_mask.file,
            "climatology.radar_sites": self.climatology.radar_sites,
            "climatology.eobs": self.climatology.eobs,
        }
        return {
            key: paths if isinstance(paths, list) else [paths]
            for key, paths in paths_by_key.items()
            if paths
        }

    def uses(self, part: str) -> bool:
        """Return whether a part of the improved method, such as "motion", is switched on."""
        chosen = getattr(self.improved, part)
        return self.method == "improved" if chosen is None else chosen
