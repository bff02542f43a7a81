"""Which column of a plain table is which. A name that can mean two things is never picked."""

import re
from collections.abc import Mapping, Sequence

from euradclim.core.errors import InputError
from euradclim.core.units import unit_named
from euradclim.inputs.gauges.times import DATE_PARTS, OTHER_ZONE
from euradclim.inputs.tables.text_table import POSITION, Aliases, key_of, positions_of

SAYS_END = ("endtime", "endtimeutc", "end", "enddatetime", "enddate")
_DATES = ("enddate", "date", "datum")
WHEN = ("end_time", "start_time", *DATE_PARTS, "time", "hour", "start_hour")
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
        "messdatum",
    ),
    "year": ("year", "yyyy", "jahr"),
    "month": ("month", "monat"),
    "day": ("day", "dd", "tag"),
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
_AMOUNTS |= {"rr", "prcp", "amount", "value", "niederschlag", "neerslag", "pluie", "r1"}
_RATE = re.compile(r"(precip(itation)?|rain(fall)?)?_? ?(intensity|rate)(?![a-z])", re.I)
# Beside these, MM is a month or a minute.
_DATE_PARTS = {"yyyy", "yy", "year", "jahr", "jjjj", "aaaa", "dd", "day", "tt", "jj", "hh"}


def name_and_unit(name: str) -> tuple[str, str | None]:
    """The key of a column's name without the unit that it ends in, and that unit."""
    for cut in (0, *(match.start() for match in re.finditer(r"[\s_(\[]|(?i:mm)$", name))):
        unit = unit_named(name[cut:])
        # Outside brackets, an m may as well stand for month or measured.
        if unit and (key_of(name[cut:]) != "m" or name.rstrip().endswith((")", "]"))):
            return key_of(re.sub(r"(?i)[\s_]in$", "", name[:cut])), unit
    return key_of(name), "mm/h" if _RATE.fullmatch(name) else None


def _amounts(header: Sequence[str]) -> list[int]:
    keys = list(map(key_of, header))
    if "precipmm" in keys:
        return [i for i, key in enumerate(keys) if key == "precipmm"]
    units = list(map(name_and_unit, header))
    named = [i for i, (key, unit) in enumerate(units) if key in _AMOUNTS and unit != "mm/h"]
    rates = [i for i, (_, unit) in enumerate(units) if unit == "mm/h"]
    bare = [i for i, key in enumerate(keys) if key == "mm" and not _DATE_PARTS.intersection(keys)]
    return named + bare or rates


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
    zoneless = positions_of([OTHER_ZONE.sub("", name) for name in rest], _ALIASES)
    found = {role: zoneless[role] for role in WHEN if role in zoneless} | found
    found = {role: own for role, own in found.items() if given.get(role, "") is not None}
    found = {role: own for role, own in (*found.items(), *named.items()) if own}

    def is_date(role: str) -> bool:
        return role in found and key_of(OTHER_ZONE.sub("", header[found[role][0]])) in _DATES

    if (
        named.get("start_time")
        and is_date("start_time")
        and found.get("end_time") == found.get("time")
    ):
        found.pop("end_time", None)  # it is the start's time of day
    has_parts = all(part in found for part in DATE_PARTS) and not is_date("end_time")
    is_dated = is_date("end_time") or (
        "end_time" not in found and (has_parts or is_date("start_time"))
    )
    unneeded: list[tuple[str, ...]] = [("time", "hour", "start_hour")] * (not is_dated)
    unneeded += [DATE_PARTS] * (not has_parts)
    unneeded += [("hour", "start_hour")] * ("time" in found) + [("hour",)] * ("start_hour" in found)
    unneeded += [("x", "y")] * ({"lat", "lon"} <= found.keys() and not named.get("x"))
    unneeded += [("x", "y")] * (not {"x", "y"} <= found.keys())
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
