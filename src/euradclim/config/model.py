"""The config. Defaults are the paper's values; config/README.md is generated from this model."""

from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import field_validator, model_validator

from euradclim.config import values as v
from euradclim.config.gauges import Gauges
from euradclim.config.section import Section, later_setting, setting
from euradclim.core.timeline import ENOUGH

OPEN_ARCHIVE = "https://s3.waw3-1.cloudferro.com/openradar-archive/"


class Period(Section):
    start: v.Day = setting(..., "First day.")
    end: v.Day = setting(..., "Last day, inclusive.")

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
        """Whether it has a day in YYYY, YYYYMM or YYYYMMDD. Without digits, it has."""
        first, last = (f"{day:%Y%m%d}"[: len(digits)] for day in (self.start, self.end))
        return first <= digits <= last


class AcceptedMissingInputs(Period):
    inputs: list[Literal["radar", "cloud", "gauges"]] | None = setting(
        None, "Whose files to give up; gauges by whole years. Needed if several inputs lack files."
    )


class Radar(Section):
    path: v.Paths | None = setting(
        None, "Folders, files or archives of composites. Without it, OPERA's are downloaded."
    )
    quantity: Annotated[Literal["RATE", "ACRR", "DBZH"], v.Upper] | None = setting(
        None, "`RATE`, `ACRR` or `DBZH`. Unset, a rate, else the only one there is."
    )
    step_minutes: v.Step | None = setting(
        None, "5, 10, 15, 30 or 60. Unset, 15 if the quarter hours are there, else the files' step."
    )
    url: str = setting(OPEN_ARCHIVE, "The S3 bucket to download from.", pattern="^https?://")
    retries: int = setting(5, "Further tries of a failed request.", ge=0, le=20)
    grid_from: v.Location | None = setting(
        None, "A composite that defines the grid; otherwise the commonest grid in a sample."
    )
    trust_file_names: bool = setting(
        False, "Use a composite whose name and `/what` disagree, at its name's time."
    )
    variable: v.Text | None = later_setting("Which variable, ODIM quantity or band to read.")
    unit: v.FieldUnit | None = later_setting("Its unit, like `mm/h`, `mm`, `0.1 mm` or `dBZ`.")
    crs: v.Crs | None = later_setting("Its projection, as an EPSG code, PROJ string or WKT.")
    extent: v.Edges | None = later_setting(
        "Its outer edges in that system: `[left, bottom, right, top]`."
    )
    scale: v.Positive | None = later_setting(
        "A value is the stored number times this, plus `offset`."
    )
    offset: float | None = later_setting("See `scale`.")
    nodata: v.Numbers | None = later_setting("The stored numbers of cells without data.")
    undetect: float | None = later_setting("The stored number of dry cells.")
    time_label: Annotated[Literal["start", "end"], v.Lower] | None = later_setting(
        "Whether a frame's time is the `start` or the `end` of its interval."
    )

    @field_validator("path", mode="before")
    @classmethod
    def _not_blank(cls, path: Any) -> Any:
        if path is None:
            raise ValueError("it is empty; give a path, or remove the key to download")
        return path

    @model_validator(mode="after")
    def _as_downloaded(self) -> Self:
        if not self.path and (self.quantity not in (None, "RATE") or self.step_minutes in (5, 10)):
            raise ValueError("downloads are rates, 15 minutes apart; give a path for others")
        return self


class Cloud(Section):
    path: v.Paths = setting(..., "Folders, files or archives of cloud types.")
    scheme: Annotated[Literal["msg2012", "geo2018"], v.Lower] | None = setting(
        None, "Class codes of files that do not reveal theirs: `msg2012` or `geo2018`."
    )
    rainless_classes: v.Codes = setting([], "Or list them: clear, snow, ice, semitransparent.")
    nodata_classes: v.Codes = setting([], "With `rainless_classes`: codes that mean no data.")
    variable: str | None = setting(None, "The variable in CF files, if it has an unusual name.")
    window_cells: v.WindowCells = setting(7, "Side of the window that must be rainless.")


class Box(Section):
    west: float = setting(..., "Degrees east.", ge=-180, le=180)
    south: float = setting(..., "Degrees north.", ge=-90, le=90)
    east: float = setting(..., "Degrees east.", ge=-180, le=180)
    north: float = setting(..., "Degrees north.", ge=-90, le=90)

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.west >= self.east or self.south >= self.north:
            raise ValueError("west must be below east, and south below north")
        return self


class Gabella(Section):
    enabled: bool = setting(True, "Apply the filter.")
    window_cells: v.WindowCells = setting(5, "Side of the window.")
    step_db: v.Positive = setting(6.0, "A neighbour is near if it is less than this much lower.")
    min_neighbours: int = setting(6, "Fewer near neighbours mean clutter.", ge=0)
    echo_dbz: float = setting(0.0, "Cells above this form echo regions.")
    min_area_ratio: v.Amount = setting(1.3, "A lower area over boundary means clutter.")
    zr_a: v.Positive = setting(200.0, "a in Z = a R^b, also for reading `DBZH`.")
    zr_b: v.Positive = setting(1.6, "b in Z = a R^b.")


class Sums(Section):
    min_hours_24h: int = setting(20, "Hours that a 24-h sum needs.", ge=1, le=24)
    min_hours_fraction: v.Fraction = setting(ENOUGH, "Share of hours that longer sums need.")


class StaticMask(Section):
    enabled: bool = setting(True, "Apply the mask.")
    file: v.Location | None = setting(None, "A mask to use for every year.")
    min_record_fraction: v.Fraction = setting(ENOUGH, "Share of a year that its own mask needs.")
    short_years: Annotated[Literal["empty", "previous"], v.Lower] = setting(
        "empty", "A shorter year gets an `empty` mask or the `previous` year's."
    )
    upper_frequency: v.Fraction = setting(0.05, "Cut of the histogram's wet tail.")
    lower_frequency: v.Fraction = setting(0.05, "Cut of its dry tail.")
    neighbours: int = setting(4, "Unmasked cells that a masked one is taken from.", ge=1, le=16)
    power: v.Amount = setting(2.0, "Power of the inverse distance.")


class Merge(Section):
    gauge_threshold_mm: v.Amount = setting(0.25, "A pair's gauge must exceed this.")
    sum_floor_mm: v.Positive = setting(0.25, "T, the floor of both weighted sums.")
    long_range_km: v.Positive = setting(500.0, "r_l.")
    short_range_km: v.Positive | None = setting(None, "A fixed r_s; otherwise the seasonal one.")
    first_pass_v: v.Amount = setting(100000.0, "v of the first pass.")
    second_pass_v: v.Amount = setting(0.0, "v of the second pass.")
    max_factor: float | None = later_setting(
        "The most that the paper's merge multiplies the radar by. Unset, only hours with readings "
        "shorter than a day are [bounded](../docs/method.md#the-bound). `1e30` is no bound.",
        ge=1,
    )


class Improved(Section):
    merge: bool | None = setting(None, "Kriging instead of Barnes. Unset, follows `method`.")
    motion: bool | None = setting(None, "Motion-corrected sums. Unset, follows `method`.")
    outliers: bool | None = setting(None, "Outlier defence. Unset, follows `method`.")
    local_mask: bool | None = setting(None, "The local static mask. Unset, follows `method`.")
    true_intervals: bool | None = later_setting(
        "Allow for readings that end off the hour. Unset, follows `merge`."
    )
    range_km: v.Positive = setting(35.0, "Correlation length of local radar errors.")
    bias_range_km: v.Positive = setting(100.0, "A gauge's weight in the bias falls by e over this.")
    nugget: v.Positive = setting(0.3, "A gauge's own error variance over that of local errors.")
    max_rate_mm_h: v.Positive = setting(400.0, "A higher radar rate is impossible.")
    mask_radius_km: v.Positive = setting(20.0, "The surroundings that the local mask looks at.")
    mask_ratio: float = setting(1.5, "Clutter exceeds its surroundings by this factor.", gt=1)


class Products(Section):
    odim: bool = setting(True, "Write ODIM HDF5.")
    netcdf: bool = setting(True, "Write CF NetCDF.")
    quality: bool = setting(True, "Write the hourly quality layer with the default target.")
    quarter_hourly: bool = setting(False, "Also write 15-minute amounts, as NetCDF.")

    @model_validator(mode="after")
    def _some_format(self) -> Self:
        if not (self.odim or self.netcdf):
            raise ValueError("odim and netcdf are both off; turn one on")
        return self


class Verification(Section):
    daily_thresholds_mm: list[v.Amount] = setting([1.0, 10.0, 20.0], "Gauge thresholds, daily.")
    hourly_thresholds_mm: list[v.Amount] = setting([0.25], "Gauge thresholds, hourly.")


class Climatology(Section):
    radar_sites: v.Location | None = setting(None, "A table of radars with `lat` and `lon`.")
    eobs: v.Location | None = setting(None, "E-OBS daily precipitation (`rr`), as NetCDF.")
    events: int = setting(20, "Events in the catalogue, per duration.", ge=1, le=1000)
    event_min_area_km2: v.Amount = setting(20.0, "Smaller peaks are not events.")
    sliding_correction: bool | None = later_setting(
        "`false` leaves `extremes/depths.nc` uncorrected for windows that slide by whole hours."
    )


class Config(Section):
    period: Period
    radar: Radar = Radar()
    cloud: Cloud | None = None
    gauges: Gauges | None = None
    method: Annotated[str, v.Lower] = setting("paper", "`paper` or `improved`.")
    results: v.Location = setting("results", "The folder to write to.")
    keep: Annotated[Literal["all", "products"], v.Lower] = setting(
        "all", "`products` removes daily intermediates once they have served."
    )
    strict: bool = setting(False, "Stop at a broken radar or cloud file.")
    accept_missing_inputs: AcceptedMissingInputs | None = setting(
        None, "Days to make again though files that they were made from are gone."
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
        """Every file or folder named, by its key."""
        named = {
            "radar.path": self.radar.path,
            "cloud.path": self.cloud and self.cloud.path,
            "gauges.path": self.gauges and self.gauges.paths,
            "radar.grid_from": self.radar.grid_from,
            "static_mask.file": self.static_mask.file,
            "climatology.radar_sites": self.climatology.radar_sites,
            "climatology.eobs": self.climatology.eobs,
        }
        return {key: v if isinstance(v, list) else [v] for key, v in named.items() if v}

    def uses(self, part: str) -> bool:
        """Whether a part of the improved method is on."""
        chosen = getattr(self.improved, part)
        return self.method == "improved" if chosen is None else chosen
