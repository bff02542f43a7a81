"""Where everything lies under the results folder. No other module spells these paths."""

from dataclasses import dataclass
from datetime import date, datetime

ODIM_PREFIX = {
    1: "RAD_OPERA_HOURLY_RAINFALL_ACCUMULATION_",
    24: "RAD_OPERA_24H_RAINFALL_ACCUMULATION_",
}

# The placeholders double as Snakemake's wildcards: year YYYY, month YYYYMM, day YYYYMMDD.
_PATHS = {
    "netcdf_1h": "netcdf/1h/{year}/precipitation_1h_{day}.nc",
    "netcdf_24h": "netcdf/24h/{year}/precipitation_24h_{day}.nc",
    "netcdf_15min": "netcdf/15min/{year}/precipitation_15min_{day}.nc",
    "quality": "netcdf/quality/{year}/quality_{day}.nc",
    "coordinates": "netcdf/grid.nc",
    "odim": "odim",
    "manifest": "manifest.json",
    "checksums": "input_checksums.csv",
    "problems": "input_problems.csv",
    "scores": "verification/scores.csv",
    "scores_season": "verification/scores_by_season.csv",
    "scores_network": "verification/scores_by_network.csv",
    "scores_station": "verification/scores_by_station.csv",
    "scores_withheld": "verification/scores_withheld.csv",
    "dry_days": "verification/dry_days.csv",
    "range_coverage": "verification/range_coverage.csv",
    "outliers": "verification/outliers.csv",
    "intervals": "verification/intervals.csv",
    "interval_correlations": "verification/interval_correlations.parquet",
    "climatology": "climatology/climatology.nc",
    "stages": "climatology/clutter_stages.nc",
    "monthly_sums": "climatology/monthly/{month}.nc",
    "annual_sums": "climatology/annual/{year}.nc",
    "distances": "climatology/distances.nc",
    "events": "climatology/events.csv",
    "coverage": "climatology/coverage.csv",
    "report": "report/index.html",
    "figures": "report/figures",
    "domain": "intermediate/domain.json",
    "download": "intermediate/downloads/{year}/{day}.json",
    "filtered": "intermediate/filtered/{year}/{day}.nc",
    "inputs": "intermediate/inputs/{year}/{day}.json",
    "radar_quality": "intermediate/radar_quality/{year}/{day}.nc",
    "hourly": "intermediate/hourly/{year}/{day}.nc",
    "motion": "intermediate/motion/{year}/{day}.nc",
    "annual": "intermediate/annual/{year}.nc",
    "static_mask": "intermediate/static_mask/{year}.nc",
    "cleaned": "intermediate/cleaned/{year}/{day}.nc",
    "gauges": "intermediate/gauges/{year}.parquet",
    "interval_evidence": "intermediate/interval_evidence/{month}.parquet",
    "disaggregated": "intermediate/disaggregated/{year}/{day}.nc",
    "factors": "intermediate/factors/{year}/{day}.nc",
    "merged": "intermediate/merged/{year}/{day}.nc",
    "merged_24h": "intermediate/merged_24h/{year}/{day}.nc",
    "pairs": "intermediate/pairs/{year}/{day}.nc",
    "odim_1h": "intermediate/odim_1h/{year}/{day}.json",
    "odim_24h": "intermediate/odim_24h/{year}/{day}.json",
    "day_grids": "intermediate/day_grids/{year}/{day}.nc",
    "day_pairs": "intermediate/day_pairs/{year}/{day}.parquet",
    "month_grids": "intermediate/month_grids/{month}.nc",
    "month_scores": "intermediate/month_scores/{month}.parquet",
    "month_density": "intermediate/month_density/{month}.parquet",
    "density": "intermediate/density.parquet",
}


@dataclass(frozen=True)
class Layout:
    root: str

    def __getitem__(self, name: str) -> str:
        """The path, with its placeholders if it has any."""
        return f"{self.root}/{_PATHS[name]}"

    def day(self, name: str, day: date) -> str:
        stamp = day.isoformat().replace("-", "")
        return f"{self.root}/{_PATHS[name].format(year=day.year, day=stamp)}"

    def month(self, name: str, month: str) -> str:
        return f"{self.root}/{_PATHS[name].format(month=month)}"

    def year(self, name: str, year: int) -> str:
        return f"{self.root}/{_PATHS[name].format(year=year)}"

    def odim_pattern(self) -> str:
        """Matches the name of every ODIM product."""
        name = "RAD_OPERA_{kind,HOURLY|24H}_RAINFALL_ACCUMULATION_{stamp,[0-9]{10}00}.h5"
        return f"{self['odim']}/{{hours,1|24}}h/{{year}}/{{mm,[0-9][0-9]}}/{name}"

    def log(self, name: str) -> str:
        return f"{self.root}/logs/{name}.log"


def odim_name(hours: int, stamp: str) -> str:
    """An ODIM product's path below the ODIM folder; `stamp` is its end, YYYYMMDDHHMM."""
    return f"{hours}h/{stamp[:4]}/{stamp[4:6]}/{ODIM_PREFIX[hours]}{stamp}.h5"


def odim_stamp(end: datetime) -> str:
    return f"{end.year}{end.month:02}{end.day:02}{end.hour:02}{end.minute:02}"
