"""The section `gauges` of a config: where the readings are, how to read them, and when they end.

As in `config.model`, the descriptions and the sections' docstrings are written for users.
"""

import os
from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_serializer, field_validator, model_validator

from euradclim.config import values
from euradclim.config.section import Section, later_setting, setting
from euradclim.core.timeline import MIN_HOURS_FRACTION

# ECA&D's public non-blended series of daily precipitation.
ECAD = "https://knmi-ecad-assets-prd.s3.amazonaws.com/download/ECA_nonblend_rr.zip"
_TIMES = ("end_time", "year", "month", "day", "time", "hour", "start_hour", "start_time")
# The roles that the key `columns` can give to a column.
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
    """The measuring interval of daily readings, given by the moment at which each one ends."""

    end: values.Clock = setting(
        ..., 'The time of day at which a daily reading ends, in quotes, like `"06:00"`.'
    )
    day: Annotated[Literal["previous", "same", "next"], values.Lower] = setting(
        ...,
        "The day on which the reading ends, relative to the date in its row: `previous`, `same` "
        "or `next`. Use `next` if a row dated 1 May is read on the morning of 2 May.",
    )
    timezone: values.Zone = setting(
        "UTC",
        "The time zone of `end`, like `Europe/Berlin`. Summer time is followed, so the days of a "
        "clock change last 23 and 25 hours.",
    )


class Override(Interval):
    """A measuring interval that overrides what the files say. Each entry names exactly one country,
    network or station.
    """

    country: values.Country | None = setting(
        None, "The code of the country to whose gauges the interval applies, like `NL`."
    )
    network: values.Name | None = setting(
        None,
        "The network to whose gauges the interval applies. Such an entry takes precedence over "
        "one for a country.",
    )
    station: values.Name | None = setting(
        None,
        "The station to which the interval applies. Such an entry takes precedence over one for a "
        "network or a country.",
    )

    @model_validator(mode="after")
    def _one_target(self) -> Self:
        if sum(key is not None for key in (self.country, self.network, self.station)) != 1:
            raise ValueError("give exactly one of country, network and station")
        return self


class Withhold(Section):
    """Gauges that take no part in the merge, so that they can verify it independently. They are
    scored in `verification/scores_withheld.csv`.
    """

    stations: values.Names = setting(
        [],
        "The ids of the stations to keep out of the merge. Put them in quotes, or YAML reads "
        "`007` as a number.",
    )
    networks: values.Names = setting(
        [], "The networks whose stations are all kept out of the merge."
    )
    fraction: values.Fraction = setting(
        0.0,
        "The fraction of all stations to keep out of the merge, from 0 to 1. They are drawn by "
        "their ids, so every run draws the same ones.",
    )


class Station(Section):
    """The name and position of the one station in a file that has no station column."""

    id: values.Text = setting(..., "The name that the station gets in the results.")
    lat: float | None = setting(
        None,
        "The station's latitude, in degrees north. If you leave out `lat` and `lon`, the position "
        "is taken from a station list.",
        ge=-90,
        le=90,
    )
    lon: float | None = setting(None, "The station's longitude, in degrees east.", ge=-180, le=360)

    @model_validator(mode="after")
    def _whole_position(self) -> Self:
        if (self.lat is None) != (self.lon is None):
            raise ValueError("give both lat and lon, or neither")
        return self


class TableSettings(Section):
    """How to read a gauge table that does not describe itself fully."""

    unit: values.Unit | None = setting(
        None,
        "The unit of the amounts: `mm`, `0.1 mm`, `cm`, `m`, `inch` or `0.01 inch`, or `mm/h` for "
        "the mean rate over a row's interval. A unit in a table's header takes precedence, unless "
        "you set this for that very file.",
    )
    counter: bool | None = later_setting(
        "Set this to `true` if the amounts are a running total, which may be reset now and then. "
        "Set it to `false` if ordinary amounts are mistaken for one."
    )
    where: dict[values.Text, values.Texts] | None = later_setting(
        "The rows to read, as a value or a list of values for each column, like `{parameter: "
        "precipitation_height}`. Use it for tables that mix several quantities."
    )
    header: values.Header | None = later_setting(
        "The names of the first columns, in their order, for files that have no header row."
    )
    station: Station | None = later_setting(
        "The station of a file that has no station column, as `{id: ..., lat: ..., lon: ...}`."
    )
    columns: dict[Annotated[str, values.Lower], values.Name | None] = setting(
        {},
        "Which column of the table has which role, like `{precip_mm: RS}`. Set it for columns "
        "that are not recognised by their names. `null` says that no column has that role.",
    )
    crs: values.Crs | None = setting(
        None,
        "The coordinate system of the columns `x` and `y`, like `EPSG:28992`. Tables with "
        "latitudes and longitudes do not need it.",
    )
    hours: values.Positive | None = setting(
        None,
        "The length of each reading, in hours. If it is unset and no column gives the length, it "
        "is inferred from the spacing of a station's rows.",
    )
    missing: values.Marks = setting([], "The codes that stand for a missing amount, like `-999`.")
    trace: values.Marks = setting(
        [], "The codes that stand for a trace of precipitation, which counts as 0 mm."
    )
    encoding: values.CodePage | None = setting(
        None,
        "The code page of tables that are not in Unicode, like `cp1250`. If it is unset, they are "
        "read as Western European (`cp1252`).",
    )
    date_order: values.DateOrder | None = setting(
        None,
        "The order of day, month and year in dates like 01/02/2024: `dmy`, `mdy` or `ymd`. It is "
        "needed only if the dates themselves leave the order open.",
    )
    timezone: values.Zone = setting(
        "UTC", "The time zone of those times in a table that do not name one, like `Europe/Berlin`."
    )

    @field_validator("columns")
    @classmethod
    def _known_roles(cls, columns: dict[str, str | None]) -> dict[str, str | None]:
        unknown = sorted(columns.keys() - ROLES)
        if unknown:
            raise ValueError(f"{unknown[0]} is not a kind of column; use {', '.join(ROLES)}")
        return columns

    @model_validator(mode="after")
    def _counter_is_not_a_rate(self) -> Self:
        if self.counter and self.unit == "mm/h":
            raise ValueError("a running total is no rate; remove counter, or correct unit")
        return self


class GaugePath(TableSettings):
    """One file, folder or zip archive of readings, with the table settings for it alone."""

    path: values.Location

    @model_validator(mode="before")
    @classmethod
    def _bare_path(cls, content: Any) -> Any:
        """Accept a plain path as short for `{path: ...}`."""
        return content if isinstance(content, dict) else {"path": content}


class Gauges(TableSettings):
    """The rain gauges to which the radar is adjusted, and how to read their files. Without this
    section, the radar is cleaned of clutter but not adjusted.
    """

    path: Annotated[list[GaugePath], values.AsList] = Field(
        [],
        description="The files, folders or zip archives that hold gauge readings. To describe "
        "one source alone, write its entry as `{path: ...}` with its own values for any of the "
        "keys from `unit` to `timezone`.",
    )
    download: Annotated[Literal["ecad"], values.Lower] | None = setting(
        None,
        "Set this to `ecad` to download the public non-blended daily series of the European "
        "Climate Assessment & Dataset (ECA&D). They are downloaded once and then kept.",
    )
    download_after: values.Day | None = setting(
        None,
        "The series are downloaded again if the kept copy was fetched before this day. Set it to "
        "today's date to get newer readings.",
    )
    url: str = setting(
        ECAD,
        "The address from which ECA&D's series are downloaded. Change it only to use a mirror.",
        pattern="^https?://",
    )
    keep_suspect: bool = setting(
        False, "Whether to keep the readings that their provider marks as suspect."
    )
    max_24h_mm: values.Positive = setting(
        990.0,
        "The highest 24-hour amount that is believed, in mm. Higher readings are left out and "
        "reported. For other lengths the limit is multiplied by (hours / 24)^0.475, which makes "
        "the default 219 mm for one hour.",
    )
    intervals: list[Override] = setting(
        [],
        "A list that says when the daily readings of a country, network or station end. It "
        "overrides what the files say, so use it where their times are wrong or missing.",
    )
    default_interval: Interval | None = setting(
        None,
        "When daily readings end if neither their file nor `intervals` says so. If it is unset, "
        "they end at 06:00 UTC on the day after their date. A plain table with dates but no times "
        "is then refused, unless `detect_intervals` is `true`.",
    )
    detect_intervals: bool | None = setting(
        None,
        "Whether to find unknown ends of daily readings by correlating the gauges with the radar. "
        "Unless this is `false`, a clearly detected end replaces the default one. `true` also "
        "admits plain tables with dates but no times.",
    )
    min_hours_fraction: values.Fraction = setting(
        MIN_HOURS_FRACTION,
        "The fraction of a reading's hours in which the radar must have a value for the reading "
        "to be split into hours, or compared with the radar.",
    )
    withhold: Withhold = Withhold()

    @model_validator(mode="after")
    def _has_a_source(self) -> Self:
        if not (self.path or self.download):
            raise ValueError("give a path, or download: ecad")
        if self.download_after and self.download_after > date.today():
            raise ValueError("download_after lies in the future; use today at the latest")
        return self

    @field_serializer("path")
    def _as_written(self, entries: list[GaugePath]) -> list[Any]:
        """Dump each entry with only the keys that the user set, or as a plain path."""
        dumps = [entry.model_dump(exclude_unset=True) for entry in entries]
        return [dump if len(dump) > 1 else dump["path"] for dump in dumps]

    @property
    def paths(self) -> list[str]:
        """The files, folders and archives of `path`, without their table settings."""
        return [entry.path for entry in self.path]

    @property
    def detects(self) -> bool:
        """Whether a clearly detected end may replace a default one."""
        return self.detect_intervals is not False

    def states_zone(self, entry: GaugePath) -> bool:
        """Return whether the user has set `timezone`, for this entry or for all files."""
        return "timezone" in self.model_fields_set | entry.model_fields_set

    def of_file(self, file: str) -> GaugePath:
        """Return the table settings that apply to one gauge file.

        They are the settings for all files, overridden by those of the innermost entry of `path`
        that contains the file. The result's `model_fields_set` has the keys that this entry sets.
        """
        containing = [entry for entry in self.path if _lies_within(file, entry.path)]
        innermost = max(
            containing,
            key=lambda entry: len(os.path.abspath(entry.path)),
            default=GaugePath(path=file),
        )
        shared = {key: getattr(self, key) for key in TableSettings.model_fields}
        specific = {key: getattr(innermost, key) for key in innermost.model_fields_set}
        return GaugePath.model_construct(innermost.model_fields_set, **(shared | specific))


def _lies_within(file: str, location: str) -> bool:
    """Return whether `file` is `location` itself or lies below it."""
    return os.path.relpath(file, location).split(os.sep)[0] != ".."
