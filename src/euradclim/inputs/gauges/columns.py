"""Which column of a plain table is which. A name that can mean two things is never picked."""

import re
from collections.abc import Mapping, Sequence

from euradclim.core.errors import InputError
from euradclim.core.units import unit_named
from euradclim.inputs.user_table import POSITION, Aliases, key_of, positions_of

SAYS_END = ("endtime", "endtimeutc", "end", "enddatetime", "enddate")
_DATES = ("enddate", "date", "datum")
_CLOCKS = ("time", "timeutc")
# These could also be a length in minutes, or how long it rained.
LOOSE_LENGTHS = ("duration", "interval")
_ALIASES: Aliases = {
    "station": (
        *("station", "stationid", "stationsid", "staid", "stationcode", "stationnumber"),
        *("stationno", "stationabbr", "stn", "gauge", "gaugeid", "site", "siteid", "id"),
        *("stationname", "name"),
    ),
    "lat": (*POSITION["lat"], "stationcoordinateswgs84lat"),
    "lon": (*POSITION["lon"], "stationcoordinateswgs84lon"),
    "x": ("x", "easting"),
    "y": ("y", "northing"),
    "end_time": (
        *SAYS_END[:4],
        "datetime",
        "datetimeutc",
        "timestamp",
        "validtime",
        *_DATES,
        *_CLOCKS,
    ),
    "time": _CLOCKS,
    "hour": ("hour", "hh", "hourutc", "endhour", "hourending"),
    "start_hour": ("starthour",),
    "start_time": ("starttime", "starttimeutc", "start"),
    "hours": ("hours", "durationh", "durationhours", "intervalh", "hrs", *LOOSE_LENGTHS),
    "minutes": ("minutes", "durationmin", "durationminutes", "intervalmin"),
    "network": ("network", "networkid", "provider"),
    "country": ("country", "countrycode", "cn"),
}
PERIOD: Aliases = {
    "first": ("start", "startdate", "from", "vondatum", "startdatum"),
    "last": ("end", "enddate", "to", "bisdatum", "enddatum"),
}
_AMOUNTS = {"precip", "precipitation", "precipitationamount", "rain", "rainfall", "rainfallamount"}
_AMOUNTS |= {"rr", "prcp", "amount", "value", "niederschlag", "neerslag", "pluie"}
# Beside these, MM is a month or a minute.
_DATE_PARTS = {"yyyy", "yy", "year", "jahr", "jjjj", "aaaa", "dd", "day", "tt", "jj", "hh"}


def name_and_unit(name: str) -> tuple[str, str | None]:
    """The key of a column's name without the unit that it ends in, and that unit."""
    for cut in (0, *(match.start() for match in re.finditer(r"[\s_(\[]|(?i:mm)$", name))):
        if unit := unit_named(name[cut:]):
            return key_of(re.sub(r"(?i)[\s_]in$", "", name[:cut])), unit
    return key_of(name), None


def _amounts(header: Sequence[str]) -> list[int]:
    keys = list(map(key_of, header))
    if "precipmm" in keys:
        return [i for i, key in enumerate(keys) if key == "precipmm"]
    named = [i for i, name in enumerate(header) if name_and_unit(name)[0] in _AMOUNTS]
    bare = [i for i, key in enumerate(keys) if key == "mm" and not _DATE_PARTS.intersection(keys)]
    return named + bare


def candidates(header: Sequence[str], given: Mapping[str, str | None]) -> dict[str, list[int]]:
    """The columns that could have each role. Those that the user names have theirs alone."""
    named = {
        role: [i for i, cell in enumerate(header) if cell == name]
        or [i for i, cell in enumerate(header) if cell.lower() == name.lower()]
        for role, name in given.items()
        if name
    }
    taken = {i for positions in named.values() for i in positions}
    rest = ["" if i in taken else name for i, name in enumerate(header)]
    found = positions_of(rest, _ALIASES) | {"precip_mm": _amounts(rest)}
    found = {role: own for role, own in found.items() if given.get(role, "") is not None}
    found = {role: own for role, own in (*found.items(), *named.items()) if own}
    stamp = key_of(header[found["end_time"][0]]) if "end_time" in found else ""
    unneeded: list[tuple[str, ...]] = [("time", "hour", "start_hour")] * (stamp not in _DATES)
    unneeded += [("hour", "start_hour")] * ("time" in found) + [("hour",)] * ("start_hour" in found)
    unneeded += [("x", "y")] * ({"lat", "lon"} <= found.keys() and not named.get("x"))
    unneeded += [("hours",)] * ("minutes" in found)
    return {
        r: own
        for r, own in found.items()
        if named.get(r) or not any(r in each for each in unneeded)
    }


def chosen(file: str, header: Sequence[str], found: dict[str, list[int]]) -> dict[str, int]:
    for role, positions in found.items():
        if len(positions) > 1:
            names = " and ".join(header[i] for i in positions)
            raise InputError(
                f"{file}: it has two columns for {role} ({names}). Remove one, or name the right "
                f"one: gauges.columns: {{{role}: ...}}."
            )
    return {role: positions[0] for role, positions in found.items()}
