"""Finding which column of a plain table has which role, such as station, end_time or precip_mm.

The roles are the keys of `gauges.columns`. A column that the user names there has that role. The
others are recognised by their titles, which are compared as `column_key`s. Where two columns fit a
role equally well, neither is picked and the user is asked.
"""

import re
from collections.abc import Mapping, Sequence

from euradclim.core.errors import InputError
from euradclim.core.units import unit_named
from euradclim.inputs.gauges.times import DATE_PARTS, OTHER_ZONE
from euradclim.inputs.tables.text_table import POSITION, Aliases, column_key, find_columns

# The positions of the columns that could have each role.
Candidates = dict[str, list[int]]

# The roles that together give a row's time.
TIME_ROLES = ("end_time", "start_time", *DATE_PARTS, "time", "hour", "start_hour")
_END_TIME_KEYS = ("endtime", "endtimeutc", "end", "enddatetime")
# Titles which say that the time is the end of the reading, so that 00:00 is no mere label.
EXPLICIT_END_KEYS = (*_END_TIME_KEYS, "enddate")
# Titles of a date, whose time of day may stand in another column.
_DATE_KEYS = ("enddate", "date", "datum")
_TIME_OF_DAY_KEYS = ("time", "timeutc")
# Titles of an hour that could be the start or the end of the reading.
AMBIGUOUS_HOUR_KEYS = ("hour", "hh", "hourutc")
# Titles of a length in hours that could also be one in minutes, or how long it rained.
AMBIGUOUS_LENGTH_KEYS = ("duration", "interval")
_ALIASES: Aliases = {
    "station": (
        "station",
        "stationid",
        "stationsid",
        "staid",
        "stationcode",
        "stationnumber",
        "stationno",
        "stationabbr",
        "stn",
        "gauge",
        "gaugeid",
        "site",
        "siteid",
        "id",
        "stationname",
        "name",
    ),
    "lat": (*POSITION["lat"], "stationcoordinateswgs84lat"),
    "lon": (*POSITION["lon"], "stationcoordinateswgs84lon"),
    "x": ("x", "easting"),
    "y": ("y", "northing"),
    "end_time": (
        *_END_TIME_KEYS,
        "datetime",
        "datetimeutc",
        "timestamp",
        "validtime",
        *_DATE_KEYS,
        *_TIME_OF_DAY_KEYS,
        "messdatum",
    ),
    "year": ("year", "yyyy", "jahr"),
    "month": ("month", "monat"),
    "day": ("day", "dd", "tag"),
    "time": _TIME_OF_DAY_KEYS,
    "hour": (*AMBIGUOUS_HOUR_KEYS, "endhour", "hourending"),
    "start_hour": ("starthour",),
    "start_time": ("starttime", "starttimeutc", "start"),
    "hours": ("hours", "durationh", "durationhours", "intervalh", "hrs", *AMBIGUOUS_LENGTH_KEYS),
    "minutes": ("minutes", "durationmin", "durationminutes", "intervalmin"),
    "network": ("network", "networkid", "provider"),
    "country": ("country", "countrycode", "cn"),
}
# In a station list, the columns with the first and the last date at a position.
PERIOD: Aliases = {
    "first": ("start", "startdate", "from", "vondatum", "startdatum"),
    "last": ("end", "enddate", "to", "bisdatum", "enddatum"),
}
# The titles of a column of amounts, without any unit.
_AMOUNT_KEYS = {
    "precip",
    "precipitation",
    "precipitationamount",
    "rain",
    "rainfall",
    "rainfallamount",
    "rr",
    "prcp",
    "amount",
    "value",
    "niederschlag",
    "neerslag",
    "pluie",
    "r1",
}
_RATE_TITLE = re.compile(r"(precip(itation)?|rain(fall)?)?_? ?(intensity|rate)(?![a-z])", re.I)
# Beside a column with one of these titles, MM is a month or a minute and not millimetres.
_DATE_PART_KEYS = {"yyyy", "yy", "year", "jahr", "jjjj", "aaaa", "dd", "day", "tt", "jj", "hh"}
# Where a unit may begin in a title.
_UNIT_START = re.compile(r"[\s_(\[]|(?i:mm)$")


def split_unit(title: str) -> tuple[str, str | None]:
    """Split a column's title into the key of its name and the unit that it ends in, if any.

    "Rain (mm)" gives ("rain", "mm"). A title that names a rate has the unit mm/h.
    """
    cuts = [0] + [match.start() for match in _UNIT_START.finditer(title)]
    for cut in cuts:
        unit = unit_named(title[cut:])
        # Outside brackets, an m may as well stand for month or measured.
        if unit and (column_key(title[cut:]) != "m" or title.rstrip().endswith((")", "]"))):
            name = re.sub(r"(?i)[\s_]in$", "", title[:cut])  # as in "rain in mm"
            return column_key(name), unit
    return column_key(title), "mm/h" if _RATE_TITLE.fullmatch(title) else None


def _amount_columns(header: Sequence[str]) -> list[int]:
    """Find the candidates for precip_mm: that very title, or else any amount, or else a rate."""
    keys = list(map(column_key, header))
    if "precipmm" in keys:
        return [i for i, key in enumerate(keys) if key == "precipmm"]
    split = list(map(split_unit, header))
    amounts = [i for i, (key, unit) in enumerate(split) if key in _AMOUNT_KEYS and unit != "mm/h"]
    if not _DATE_PART_KEYS.intersection(keys):
        amounts += [i for i, key in enumerate(keys) if key == "mm"]
    return amounts or [i for i, (_, unit) in enumerate(split) if unit == "mm/h"]


def _named_by_user(header: Sequence[str], configured: Mapping[str, str | None]) -> Candidates:
    """Find the columns that `gauges.columns` names: as written, or else in any letter case."""
    named = {}
    for role, title in configured.items():
        if not title:
            continue
        positions = [i for i, cell in enumerate(header) if cell == title]
        if not positions:
            positions = [i for i, cell in enumerate(header) if cell.lower() == title.lower()]
        if positions:
            named[role] = positions
    return named


def _recognised_by_title(header: Sequence[str]) -> Candidates:
    """Find the columns with usual titles. That of a time may add a zone, like "time (CET)"."""
    without_zones = find_columns([OTHER_ZONE.sub("", title) for title in header], _ALIASES)
    recognised = {role: without_zones[role] for role in TIME_ROLES if role in without_zones}
    recognised |= find_columns(header, _ALIASES)
    if amounts := _amount_columns(header):
        recognised["precip_mm"] = amounts
    return recognised


def _is_date(header: Sequence[str], found: Candidates, role: str) -> bool:
    """Whether the column with this role is titled as a date, and not as a time."""
    if role not in found:
        return False
    return column_key(OTHER_ZONE.sub("", header[found[role][0]])) in _DATE_KEYS


def _superfluous_roles(header: Sequence[str], found: Candidates, named: Candidates) -> set[str]:
    """Return the roles that other columns make needless, or that lack their counterparts."""
    end_is_date = _is_date(header, found, "end_time")
    uses_date_parts = all(part in found for part in DATE_PARTS) and not end_is_date
    needs_time_of_day = end_is_date or (
        "end_time" not in found and (uses_date_parts or _is_date(header, found, "start_time"))
    )
    has_degrees = "lat" in found and "lon" in found
    has_x_and_y = "x" in found and "y" in found

    superfluous: set[str] = set()
    if not uses_date_parts:
        superfluous.update(DATE_PARTS)
    if not needs_time_of_day:
        superfluous.update(("time", "hour", "start_hour"))
    if "time" in found:
        superfluous.update(("hour", "start_hour"))
    if "start_hour" in found:
        superfluous.add("hour")
    if not has_x_and_y or (has_degrees and "x" not in named):
        superfluous.update(("x", "y"))
    if "minutes" in found:
        superfluous.add("hours")
    return superfluous


def candidates(header: Sequence[str], configured: Mapping[str, str | None]) -> Candidates:
    """Find the positions of the columns that could have each role. Roles with none are left out.

    `configured` is `gauges.columns`. A column that it names has that role and no other, and a role
    that it sets to None gets no column.
    """
    named = _named_by_user(header, configured)
    taken = {i for positions in named.values() for i in positions}
    remaining = ["" if i in taken else title for i, title in enumerate(header)]
    switched_off = {role for role, title in configured.items() if title is None}
    found = {
        role: positions
        for role, positions in _recognised_by_title(remaining).items()
        if role not in switched_off
    }
    found |= named

    has_start_date = "start_time" in named and _is_date(header, found, "start_time")
    if has_start_date and found.get("end_time") == found.get("time"):
        found.pop("end_time", None)  # a column called time is then the start's time of day
    superfluous = _superfluous_roles(header, found, named)
    return {
        role: positions
        for role, positions in found.items()
        if role in named or role not in superfluous
    }


def one_per_role(file: str, header: Sequence[str], found: Candidates) -> dict[str, int]:
    """Return the position of each role's only candidate. Raises InputError if one has several."""
    for role, positions in found.items():
        if len(positions) > 1:
            titles = " and ".join(header[i] for i in positions)
            raise InputError(
                f"{file}: it has two columns for {role} ({titles}). Remove one, or name the right "
                f"one: gauges.columns: {{{role}: ...}}."
            )
    return {role: positions[0] for role, positions in found.items()}
