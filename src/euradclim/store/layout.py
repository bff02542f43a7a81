"""The path of every file under the results folder. No other module writes these paths out.

For example, `Layout("results").merged.day(date(2020, 1, 9))` is
`results/intermediate/merged/2020/20200109.nc`. docs/outputs.md says what the files hold.
"""

import re
from datetime import date, datetime
from pathlib import Path

# How the names of EURADCLIM's ODIM files start, by the duration of the sum in hours.
ODIM_PREFIX = {
    1: "RAD_OPERA_HOURLY_RAINFALL_ACCUMULATION_",
    24: "RAD_OPERA_24H_RAINFALL_ACCUMULATION_",
}
# Paths within a series store: the metadata of its root group, and one block of hours.
SERIES_ROOT = "zarr.json"
SERIES_BLOCK = "precipitation_amount/c.{number}.0.0"
# The year, month or day at the end of a file's name. In an ODIM name, HHMM follows it.
_DATED = re.compile(r"[/_](\d{4}|\d{6}|\d{8})(?:\d{4}\.h5|\.nc|\.json|\.parquet)$")


class Pattern(str):
    """A path with Snakemake wildcards: {year} is YYYY, {month} YYYYMM and {day} YYYYMMDD.

    It is a string, so a rule can use it directly as an input or an output.
    """

    def day(self, day: date) -> str:
        """Return the path for one day."""
        return self.year(day.year).replace("{day}", day.isoformat().replace("-", ""))

    def month(self, month: str) -> str:
        """Return the path for one month, given as YYYYMM."""
        return self.replace("{month}", month)

    def year(self, year: int) -> str:
        """Return the path for one year."""
        return self.replace("{year}", str(year))

    @property
    def path(self) -> Path:
        """The pattern as a `Path`, for one that has no wildcards."""
        return Path(self)

    def covers(self, path: str) -> bool:
        """Tell whether `path` starts like this pattern, up to its first wildcard."""
        return path.startswith(self.partition("{")[0])


class Layout:
    """The paths of all results.

    On the class, a pattern is relative to the results folder: `Layout.manifest` is
    `manifest.json`. On an instance it includes the folder `root`: `Layout("results").manifest` is
    `results/manifest.json`.
    """

    # Products.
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
    # Bookkeeping and downloads. `record` is the folder that says what made each result, and
    # `ecad_record` has the date and checksum of the ECA&D download.
    record = Pattern(".euradclim")
    ecad = Pattern("downloads/ECA_nonblend_rr.zip")
    ecad_record = Pattern("downloads/ECA_nonblend_rr.json")
    superseded = Pattern("superseded")
    # The folder of the ODIM products, and the files that describe the run and its inputs.
    odim = Pattern("odim")
    manifest = Pattern("manifest.json")
    checksums = Pattern("input_checksums.csv")
    problems = Pattern("input_problems.csv")
    # Verification against gauges.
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
    # The climatology and the report.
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
    # Intermediates of the radar: the grids, then the steps from composites to cleaned hours.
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
    # Intermediates of the gauges and the merge.
    gauges = Pattern("intermediate/gauges/{year}.parquet")
    interval_evidence = Pattern("intermediate/interval_evidence/{month}.parquet")
    disaggregated = Pattern("intermediate/disaggregated/{year}/{day}.nc")
    factors = Pattern("intermediate/factors/{year}/{day}.nc")
    merged = Pattern("intermediate/merged/{year}/{day}.nc")
    merged_24h = Pattern("intermediate/merged_24h/{year}/{day}.nc")
    pairs = Pattern("intermediate/pairs/{year}/{day}.nc")
    merge_log = Pattern("intermediate/gauge_totals/{year}/{day}.json")
    # The lists of each day's ODIM files, which the rules declare in place of those files.
    odim_1h = Pattern("intermediate/odim_1h/{year}/{day}.json")
    odim_24h = Pattern("intermediate/odim_24h/{year}/{day}.json")
    # Partial results, from which the climatology, the extremes and the scores are merged.
    day_grids = Pattern("intermediate/day_grids/{year}/{day}.nc")
    day_pairs = Pattern("intermediate/day_pairs/{year}/{day}.parquet")
    month_grids = Pattern("intermediate/month_grids/{month}.nc")
    month_maxima = Pattern("intermediate/month_maxima/{month}.nc")
    month_scores = Pattern("intermediate/month_scores/{month}.parquet")
    month_density = Pattern("intermediate/month_density/{month}.parquet")
    density = Pattern("intermediate/density.parquet")
    # A single ODIM product as a target. A wildcard's regular expression follows its comma.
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
        """The daily files that show each step: filtered, cleaned and merged hours, and factors."""
        return self.hourly, self.cleaned, self.merged, self.factors

    @classmethod
    def of_raw_files(cls) -> tuple[Pattern, ...]:
        """Return the outputs that are made directly from a day's composites and cloud images."""
        return cls.filtered, cls.files_used, cls.radar_quality

    def log(self, name: str) -> str:
        """Return the path of a job's log. `name` may hold folders and wildcards."""
        return f"{self.root}/logs/{name}.log"


def date_in(path: str) -> str:
    """Return the YYYY, YYYYMM or YYYYMMDD that a file is named for, or "" if it has no date."""
    match = _DATED.search(path)
    return match[1] if match else ""


def odim_name(hours: int, stamp: str) -> str:
    """Return the path, below the ODIM folder, of a sum of `hours` that ends at `stamp`."""
    return f"{hours}h/{stamp[:4]}/{stamp[4:6]}/{ODIM_PREFIX[hours]}{stamp}.h5"


def odim_stamp(end: datetime) -> str:
    """Format the end of a sum as in the name of an ODIM file, YYYYMMDDHHMM."""
    return f"{end.year}{end.month:02}{end.day:02}{end.hour:02}{end.minute:02}"


def invalidate_series(folder: Path) -> None:
    """Delete the metadata of a series store, so that it cannot be opened while its blocks change.

    Otherwise Zarr would silently read a missing block as nodata.
    """
    array_folder = (folder / SERIES_BLOCK).parent
    for node in (folder, array_folder):
        (node / SERIES_ROOT).unlink(missing_ok=True)
