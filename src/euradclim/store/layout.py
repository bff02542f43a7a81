"""Where everything lies under the results folder. No other module spells these paths."""

import re
from datetime import date, datetime
from pathlib import Path

ODIM_PREFIX = {
    1: "RAD_OPERA_HOURLY_RAINFALL_ACCUMULATION_",
    24: "RAD_OPERA_24H_RAINFALL_ACCUMULATION_",
}
# Within a series store.
SERIES_ROOT, SERIES_BLOCK = "zarr.json", "precipitation_amount/c.{number}.0.0"
_DATED = re.compile(r"[/_](\d{4}|\d{6}|\d{8})(?:\d{4}\.h5|\.nc|\.json|\.parquet)$")


class Pattern(str):
    """A path whose placeholders are Snakemake's wildcards: year, month YYYYMM, day YYYYMMDD."""

    def day(self, day: date) -> str:
        return self.year(day.year).replace("{day}", day.isoformat().replace("-", ""))

    def month(self, month: str) -> str:
        return self.replace("{month}", month)

    def year(self, year: int) -> str:
        return self.replace("{year}", str(year))

    @property
    def path(self) -> Path:
        return Path(self)

    def covers(self, path: str) -> bool:
        """Whether the path is one of this pattern's."""
        return path.startswith(self.partition("{")[0])


class Layout:
    """The class holds the paths below the results folder, and an instance the whole paths."""

    netcdf_1h = Pattern("netcdf/1h/{year}/precipitation_1h_{day}.nc")
    netcdf_24h = Pattern("netcdf/24h/{year}/precipitation_24h_{day}.nc")
    netcdf_15min = Pattern("netcdf/15min/{year}/precipitation_15min_{day}.nc")
    quality = Pattern("netcdf/quality/{year}/quality_{day}.nc")
    coordinates = Pattern("netcdf/grid.nc")
    series = Pattern("series/precipitation_1h.zarr")
    series_root = Pattern(f"{series}/{SERIES_ROOT}")
    series_block = Pattern(f"{series}/{SERIES_BLOCK}")
    extremes = Pattern("extremes/{year}.nc")
    depths = Pattern("extremes/depths.nc")
    record = Pattern(".euradclim")
    ecad = Pattern("downloads/ECA_nonblend_rr.zip")
    ecad_record = Pattern("downloads/ECA_nonblend_rr.json")
    superseded = Pattern("superseded")
    odim = Pattern("odim")
    manifest = Pattern("manifest.json")
    checksums = Pattern("input_checksums.csv")
    problems = Pattern("input_problems.csv")
    scores = Pattern("verification/scores.csv")
    scores_season = Pattern("verification/scores_by_season.csv")
    scores_network = Pattern("verification/scores_by_network.csv")
    scores_station = Pattern("verification/scores_by_station.csv")
    scores_withheld = Pattern("verification/scores_withheld.csv")
    scores_independent = Pattern("verification/scores_independent.csv")
    dry_days = Pattern("verification/dry_days.csv")
    range_coverage = Pattern("verification/range_coverage.csv")
    outliers = Pattern("verification/outliers.csv")
    intervals = Pattern("verification/intervals.csv")
    interval_correlations = Pattern("verification/interval_correlations.parquet")
    climatology = Pattern("climatology/climatology.nc")
    clutter_stages = Pattern("climatology/clutter_stages.nc")
    product_month = Pattern("climatology/monthly/{month}.nc")
    product_year = Pattern("climatology/annual/{year}.nc")
    distances = Pattern("climatology/distances.nc")
    events = Pattern("climatology/events.csv")
    coverage = Pattern("climatology/coverage.csv")
    report = Pattern("report/index.html")
    figures = Pattern("report/figures")
    intermediate = Pattern("intermediate")
    domain = Pattern("intermediate/domain.json")
    downloads = Pattern("intermediate/downloads/{year}/{day}.json")
    filtered = Pattern("intermediate/filtered/{year}/{day}.nc")
    files_used = Pattern("intermediate/inputs/{year}/{day}.json")
    radar_quality = Pattern("intermediate/radar_quality/{year}/{day}.nc")
    hourly = Pattern("intermediate/hourly/{year}/{day}.nc")
    motion = Pattern("intermediate/motion/{year}/{day}.nc")
    filtered_year = Pattern("intermediate/annual/{year}.nc")
    static_mask = Pattern("intermediate/static_mask/{year}.nc")
    cleaned = Pattern("intermediate/cleaned/{year}/{day}.nc")
    gauges = Pattern("intermediate/gauges/{year}.parquet")
    interval_evidence = Pattern("intermediate/interval_evidence/{month}.parquet")
    disaggregated = Pattern("intermediate/disaggregated/{year}/{day}.nc")
    factors = Pattern("intermediate/factors/{year}/{day}.nc")
    merged = Pattern("intermediate/merged/{year}/{day}.nc")
    merged_24h = Pattern("intermediate/merged_24h/{year}/{day}.nc")
    pairs = Pattern("intermediate/pairs/{year}/{day}.nc")
    merge_log = Pattern("intermediate/gauge_totals/{year}/{day}.json")
    odim_1h = Pattern("intermediate/odim_1h/{year}/{day}.json")
    odim_24h = Pattern("intermediate/odim_24h/{year}/{day}.json")
    day_grids = Pattern("intermediate/day_grids/{year}/{day}.nc")
    day_pairs = Pattern("intermediate/day_pairs/{year}/{day}.parquet")
    month_grids = Pattern("intermediate/month_grids/{month}.nc")
    month_maxima = Pattern("intermediate/month_maxima/{month}.nc")
    month_scores = Pattern("intermediate/month_scores/{month}.parquet")
    month_density = Pattern("intermediate/month_density/{month}.parquet")
    density = Pattern("intermediate/density.parquet")
    odim_file = Pattern(
        "odim/{hours,1|24}h/{year}/{mm,[0-9][0-9]}/"
        "RAD_OPERA_{kind,HOURLY|24H}_RAINFALL_ACCUMULATION_{stamp,[0-9]{10}00}.h5"
    )

    def __init__(self, root: str) -> None:
        self.root = root
        for name, pattern in vars(Layout).items():
            if isinstance(pattern, Pattern):
                setattr(self, name, Pattern(f"{root}/{pattern}"))

    @property
    def stages(self) -> tuple[Pattern, ...]:
        """The files that show an hour after each step."""
        return self.hourly, self.cleaned, self.merged, self.factors

    @classmethod
    def of_raw_files(cls) -> tuple[Pattern, ...]:
        """What is made straight from a day's composites and cloud images."""
        return cls.filtered, cls.files_used, cls.radar_quality

    def log(self, name: str) -> str:
        return f"{self.root}/logs/{name}.log"


def date_in(path: str) -> str:
    """The YYYY, YYYYMM or YYYYMMDD that a file is named for, if any."""
    return found[1] if (found := _DATED.search(path)) else ""


def odim_name(hours: int, stamp: str) -> str:
    """An ODIM product's path below the ODIM folder; `stamp` is its end, YYYYMMDDHHMM."""
    return f"{hours}h/{stamp[:4]}/{stamp[4:6]}/{ODIM_PREFIX[hours]}{stamp}.h5"


def odim_stamp(end: datetime) -> str:
    return f"{end.year}{end.month:02}{end.day:02}{end.hour:02}{end.minute:02}"


def withdraw_series(folder: Path) -> None:
    """Before blocks change: Zarr would take a missing one for nodata, but now opens nothing."""
    for place in (folder, (folder / SERIES_BLOCK).parent):
        (place / SERIES_ROOT).unlink(missing_ok=True)
