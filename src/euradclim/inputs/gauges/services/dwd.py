"""Deutscher Wetterdienst, Germany: station files from minutes to days, as zips or unpacked.

A station's zip holds a file produkt_* of readings among several files Metadaten_*. The readings are
in mm, with -999 for a missing value::

    STATIONS_ID;MESS_DATUM;QN_6;RS;eor
    7;20200110;3;1.0;eor

The title of the amount tells the time step. The quirks that are handled here:

- An hour ends ten minutes before its stamp.
- A day ends at D+1 05:50, but at 07:30 legal time while the gauge was read by hand. The file
  Metadaten_Parameter says when that was.
- The historical files of minutes have one row for a whole run of dry minutes.
- Ids have leading zeros in some files and not in others.

Positions come from Metadaten_Geographie, which is read as a plain station list, or from the
overview *_Beschreibung_Stationen.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from euradclim.inputs.files.archive import InputFile
from euradclim.inputs.gauges.read_context import ReadContext
from euradclim.inputs.gauges.service import Service, service_format
from euradclim.inputs.gauges.station_lists import Numbering, StationPeriod
from euradclim.inputs.gauges.times import parse_fixed_times
from euradclim.inputs.tables.text_table import TextTable
from euradclim.science.gauges.intervals import end_at

# A row of the overview: the id, two dates, the height, the latitude and the longitude.
_OVERVIEW_ROW = re.compile(r"^ *(\d+) +\d{8} +\d{8} +-?\d+ +(\d+\.\d+) +(\d+\.\d+)", re.M)
# A row of Metadaten_Parameter about the daily amount: the id, the first and the last date, and the
# remark that gives the times of reading.
_PARAMETER_ROW = re.compile(
    r"^ *0*(\d+); *(\d{8}); *(\d{8});[^;]*; *RSK? *;(?:[^;\n]*;){3}([^;\n]*)", re.M
)
_MINUTE = np.timedelta64(60, "s")
_MINUTE_FORMAT = "%Y%m%d%H%M"
# A dry run is expanded to at most 62 days, so that a garbled date cannot fill the memory.
_MAX_RUN_MINUTES = 1440 * 62


def _read_overview(file: InputFile, context: ReadContext) -> None:
    periods = [
        StationPeriod(station, float(lat), float(lon), network="DWD")
        for station, lat, lon in _OVERVIEW_ROW.findall(context.text(file))
    ]
    context.lists.add(file, periods)


def _note_manual_periods(file: InputFile, context: ReadContext) -> None:
    """Note when each station was read by hand at 07:30, and by which clock."""
    for station, first, last, remark in _PARAMETER_ROW.findall(context.text(file)):
        if not re.search("0?7[:.]30", remark) or re.search("0?5[:.]5[01]", remark):
            continue
        # MEZ is UTC+1 all year. GZ is legal time, with summer time.
        zone = "Etc/GMT-1" if "MEZ" in remark and "GZ" not in remark else "Europe/Berlin"
        context.notes.setdefault(("DWD", station), []).append((first, last, zone))
        if not file.member:  # unpacked, it is a source apart from the readings that it serves
            context.sources_of_notes.add(file.path)


def _read_lists(files: Sequence[InputFile], context: ReadContext) -> None:
    for file in files:
        if "_Beschreibung_Stationen" in file.name:
            _read_overview(file, context)
        elif re.fullmatch(r"Metadaten_Parameter.*\.txt", file.name):
            _note_manual_periods(file, context)


def _set_manual_ends(readings: pd.DataFrame, _: TextTable, context: ReadContext) -> pd.DataFrame:
    """Move the end of the days that were read by hand to 07:30 on the local clock."""
    for station in readings["station"].cat.categories:
        for first, last, zone in context.notes.get(("DWD", station), ()):
            in_period = readings["date"].dt.strftime("%Y%m%d").between(first, last)
            rows = (readings["station"] == station) & in_period
            ends, hours = end_at(1, 7.5, zone).apply(readings["date"][rows].to_numpy())
            # `apply` has rounded half past up to the full hour.
            readings.loc[rows, "end_time"] = ends - 30 * _MINUTE
            readings.loc[rows, "hours"] = hours.astype(np.float32)
    return readings


def _expand_dry_runs(readings: pd.DataFrame, table: TextTable, _: ReadContext) -> pd.DataFrame:
    """Replace each row that covers a run of dry minutes by a row for every minute.

    A row of several minutes that has rain becomes one missing minute.
    """
    first_end = parse_fixed_times(table, "first", _MINUTE_FORMAT)
    run_minutes = (readings["end_time"].to_numpy() - first_end) // _MINUTE + 1
    amount = readings["precip_mm"].where((run_minutes == 1) | (readings["precip_mm"] == 0))
    copies = np.where(amount == 0, run_minutes.clip(1, _MAX_RUN_MINUTES), 1)
    rows = readings.assign(precip_mm=amount).iloc[np.repeat(np.arange(len(copies)), copies)]
    # For a run of three minutes, this counts down 2, 1, 0.
    minutes_to_run_end = np.repeat(copies.cumsum(), copies) - 1 - np.arange(copies.sum())
    ends = rows["end_time"].to_numpy() - minutes_to_run_end * _MINUTE
    return rows.assign(end_time=ends, date=ends.astype("datetime64[D]").astype("datetime64[s]"))


def _layout(
    step: str, amount: str, time_format: str, hours: float, ends_after_h: float = 0
) -> Service:
    """Describe the files of one time step, whose amounts are in the column titled `amount`."""
    return Service(
        name=f"DWD {step}",
        network="DWD",
        country="DE",
        columns={"station": "STATIONS_ID", "date": "MESS_DATUM", "amount": amount},
        time_format=time_format,
        ends_after_h=ends_after_h,
        hours=hours,
        missing=["-999"],
        numbering=Numbering(normalise=lambda station: station.lstrip("0")),
    )


_HOURLY = _layout("hourly", "R1", "%Y%m%d%H", hours=1, ends_after_h=-10 / 60)
_DAILY = replace(
    _layout("daily", "RS|RSK", "%Y%m%d", hours=24, ends_after_h=24 + 5 + 50 / 60),
    amend=_set_manual_ends,
)
_TEN_MINUTES = _layout("10-minute", "RWS_10", _MINUTE_FORMAT, hours=1 / 6)
_MINUTES = _layout("1-minute", "RS_01", _MINUTE_FORMAT, hours=1 / 60)
_HISTORICAL_MINUTES = replace(
    _MINUTES,
    columns={**_MINUTES.columns, "first": "MESS_DATUM_BEGINN", "date": "MESS_DATUM_ENDE"},
    amend=_expand_dry_runs,
)

FORMAT = service_format(
    _HOURLY,
    _DAILY,
    _TEN_MINUTES,
    _MINUTES,
    _HISTORICAL_MINUTES,
    companions=r"Metadaten_(?!Geographie_\d+\.txt)|.*_Beschreibung_Stationen",
    read_lists=_read_lists,
)
