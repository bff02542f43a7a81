"""The config's section `gauges`."""

import os
from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_serializer, field_validator, model_validator

from euradclim.config import values as v
from euradclim.config.section import Section, later_setting, setting
from euradclim.core.timeline import ENOUGH

ECAD = "https://knmi-ecad-assets-prd.s3.amazonaws.com/download/ECA_nonblend_rr.zip"
_TIMES = ("end_time", "year", "month", "day", "time", "hour", "start_hour", "start_time")
ROLES = (
    "station",
    "lat",
    "lon",
    "x",
    "y",
    *_TIMES,
    "hours",
    "minutes",
    "precip_mm",
    "network",
    "country",
)


class Interval(Section):
    end: v.Clock = setting(..., 'Time of day at which a reading ends, like `"06:00"`.')
    day: Annotated[Literal["previous", "same", "next"], v.Lower] = setting(
        ..., "The day of that end, from the row's date: `previous`, `same` or `next`."
    )
    timezone: v.Zone = setting("UTC", "Time zone of `end`; summer time is followed.")


class Override(Interval):
    country: v.Country | None = setting(None, "Applies to this country code.")
    network: v.Name | None = setting(None, "Applies to this network; beats `country`.")
    station: v.Name | None = setting(None, "Applies to this station; beats `network`.")

    @model_validator(mode="after")
    def _one_target(self) -> Self:
        if sum(key is not None for key in (self.country, self.network, self.station)) != 1:
            raise ValueError("give exactly one of country, network and station")
        return self


class Withhold(Section):
    stations: v.Names = setting([], "Stations kept out of the merge, for verification.")
    networks: v.Names = setting([], "Networks kept out.")
    fraction: v.Fraction = setting(0.0, "Share of all stations kept out, drawn from their ids.")


class Station(Section):
    id: v.Text = setting(..., "The name that the station gets.")
    lat: float | None = setting(None, "Its latitude; otherwise from a list.", ge=-90, le=90)
    lon: float | None = setting(None, "Its longitude.", ge=-180, le=360)

    @model_validator(mode="after")
    def _whole_position(self) -> Self:
        if (self.lat is None) != (self.lon is None):
            raise ValueError("give both lat and lon, or neither")
        return self


class TableSettings(Section):
    """What a table does not say of itself."""

    unit: v.Unit | None = setting(
        None, "`mm`, `0.1 mm`, `cm`, `m`, `inch`, `0.01 inch`, or `mm/h` for a row's mean rate."
    )
    counter: bool | None = later_setting("The amounts are a running total, which may be reset.")
    where: dict[v.Text, v.Texts] | None = later_setting(
        "Only the rows with these values, like `{parameter: precipitation_height}`."
    )
    header: v.Header | None = later_setting("The names of the first columns, if a file has none.")
    station: Station | None = later_setting("`{id, lat, lon}` of a file that holds one station.")
    columns: dict[Annotated[str, v.Lower], v.Name | None] = setting(
        {}, "Which column is which, like `{precip_mm: RS}`; `null` for none."
    )
    crs: v.Crs | None = setting(None, "The system of the columns `x` and `y`, like `EPSG:28992`.")
    hours: v.Positive | None = setting(None, "A reading's length; otherwise judged from the rows.")
    missing: v.Marks = setting([], "Codes for a missing amount, like `-999`.")
    trace: v.Marks = setting([], "Codes for a trace, which counts as 0.")
    encoding: v.CodePage | None = setting(None, "Code page of tables that are not Unicode.")
    date_order: v.DateOrder | None = setting(
        None, "How to read dates like 01/02/2024: `dmy`, `mdy` or `ymd`."
    )
    timezone: v.Zone = setting("UTC", "Time zone of table times that name none.")

    @field_validator("columns")
    @classmethod
    def _known_roles(cls, columns: dict[str, str | None]) -> dict[str, str | None]:
        if unknown := sorted(columns.keys() - ROLES):
            raise ValueError(f"{unknown[0]} is not a kind of column; use {', '.join(ROLES)}")
        return columns

    @model_validator(mode="after")
    def _counts_no_rates(self) -> Self:
        if self.counter and self.unit == "mm/h":
            raise ValueError("a running total is no rate; remove counter, or correct unit")
        return self


class GaugePath(TableSettings):
    path: v.Location

    @model_validator(mode="before")
    @classmethod
    def _bare_path(cls, content: Any) -> Any:
        return content if isinstance(content, dict) else {"path": content}


class Gauges(TableSettings):
    path: Annotated[list[GaugePath], v.AsList] = Field(
        [],
        description="Files, folders or zips. An entry can be `{path: ...}` with its own "
        "values of the keys `unit` to `timezone`.",
    )
    download: Annotated[Literal["ecad"], v.Lower] | None = setting(
        None, "`ecad` fetches ECA&D's public non-blended series, once."
    )
    download_after: v.Day | None = setting(None, "Fetch them again if that was before this day.")
    url: str = setting(ECAD, "Where to fetch them.", pattern="^https?://")
    keep_suspect: bool = setting(False, "Keep values that their source marks as suspect.")
    max_24h_mm: v.Positive = setting(990.0, "Higher is impossible; scaled by (hours/24)^0.475.")
    intervals: list[Override] = setting([], "Overrides of daily measuring intervals.")
    default_interval: Interval | None = setting(
        None, "For readings whose end is open; otherwise as in docs/gauges.md."
    )
    detect_intervals: bool | None = setting(
        None, "Unset, clear detections replace open ends. `true` also admits bare dates in tables."
    )
    min_hours_fraction: v.Fraction = setting(ENOUGH, "Share of radar hours needed for a reading.")
    withhold: Withhold = Withhold()

    @model_validator(mode="after")
    def _has_a_source(self) -> Self:
        if not (self.path or self.download):
            raise ValueError("give a path, or download: ecad")
        if self.download_after and self.download_after > date.today():
            raise ValueError("download_after lies in the future; use today at the latest")
        return self

    @field_serializer("path")
    def _as_given(self, entries: list[GaugePath]) -> list[Any]:
        given = (entry.model_dump(exclude_unset=True) for entry in entries)
        return [entry if len(entry) > 1 else entry["path"] for entry in given]

    @property
    def paths(self) -> list[str]:
        return [entry.path for entry in self.path]

    @property
    def detects(self) -> bool:
        return self.detect_intervals is not False

    def states_zone(self, own: GaugePath) -> bool:
        """Whether a file's `timezone` is the user's word, and not the default."""
        return "timezone" in self.model_fields_set | own.model_fields_set

    def of_file(self, file: str) -> GaugePath:
        """The settings of the nearest entry that holds the file, else those for all.

        `model_fields_set` tells which are the entry's own.
        """
        holding = (e for e in self.path if os.path.relpath(file, e.path).split(os.sep)[0] != "..")
        own = max(holding, key=lambda e: len(os.path.abspath(e.path)), default=GaugePath(path=file))
        shared = {key: getattr(self, key) for key in TableSettings.model_fields}
        values = shared | {key: getattr(own, key) for key in own.model_fields_set}
        return GaugePath.model_construct(own.model_fields_set, **values)
