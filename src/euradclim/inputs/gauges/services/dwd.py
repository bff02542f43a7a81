"""Deutscher Wetterdienst: station files from minutes to days, as zips or unpacked."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from euradclim.inputs.files.archive import InputFile
from euradclim.inputs.gauges.read_context import ReadContext
from euradclim.inputs.gauges.service import Service, service_format
from euradclim.inputs.gauges.station_lists import Numbering, StationPeriod
from euradclim.inputs.gauges.times import stamps
from euradclim.inputs.tables.text_table import TextTable
from euradclim.science.gauges.intervals import end_at

_LISTED = re.compile(r"^ *(\d+) +\d{8} +\d{8} +-?\d+ +(\d+\.\d+) +(\d+\.\d+)", re.M)
# A period of a daily amount in Metadaten_Parameter, with the remark that gives its times.
_PERIOD = re.compile(
    r"^ *0*(\d+); *(\d{8}); *(\d{8});[^;]*; *RSK? *;(?:[^;\n]*;){3}([^;\n]*)", re.M
)
_MINUTE, _MINUTES = np.timedelta64(60, "s"), "%Y%m%d%H%M"


def _read_lists(files: Sequence[InputFile], intake: ReadContext) -> None:
    """A zip's Metadaten_Geographie is read as any other list."""
    for entry in files:
        if "_Beschreibung_Stationen" in entry.name:
            rows = _LISTED.findall(intake.text(entry))
            places = (
                StationPeriod(name, float(lat), float(lon), network="DWD")
                for name, lat, lon in rows
            )
            intake.lists.add(entry, places)
        elif re.fullmatch(r"Metadaten_Parameter.*\.txt", entry.name):
            for station, first, last, remark in _PERIOD.findall(intake.text(entry)):
                if re.search("0?7[:.]30", remark) and not re.search("0?5[:.]5[01]", remark):
                    zone = (
                        "Etc/GMT-1" if "MEZ" in remark and "GZ" not in remark else "Europe/Berlin"
                    )
                    intake.notes.setdefault(("DWD", station), []).append((first, last, zone))
                    if not entry.member:
                        intake.sources_of_notes.add(entry.path)


def _read_by_hand(readings: pd.DataFrame, _: TextTable, intake: ReadContext) -> pd.DataFrame:
    """Such days end at 07:30 on the clock, and the others at 05:50 UTC."""
    for station in readings["station"].cat.categories:
        for first, last, zone in intake.notes.get(("DWD", station), ()):
            dated = readings["date"].dt.strftime("%Y%m%d").between(first, last)
            rows = (readings["station"] == station) & dated
            ends, hours = end_at(1, 7.5, zone).apply(readings["date"][rows].to_numpy())
            readings.loc[rows, "end_time"] = ends - 30 * _MINUTE
            readings.loc[rows, "hours"] = hours.astype(np.float32)
    return readings


def _each_minute(readings: pd.DataFrame, table: TextTable, _: ReadContext) -> pd.DataFrame:
    """The historical files have one row for a run of dry minutes."""
    run = (readings["end_time"].to_numpy() - stamps(table, "first", _MINUTES)) // _MINUTE + 1
    amount = readings["precip_mm"].where((run == 1) | (readings["precip_mm"] == 0))
    count = np.where(amount == 0, run.clip(1, 1440 * 62), 1)
    back = np.repeat(count.cumsum(), count) - 1 - np.arange(count.sum())
    rows = readings.assign(precip_mm=amount).iloc[np.repeat(np.arange(len(count)), count)]
    ends = rows["end_time"].to_numpy() - back * _MINUTE
    return rows.assign(end_time=ends, date=ends.astype("datetime64[D]").astype("datetime64[s]"))


def _service(step: str, amount: str, time_format: str, hours: float, late_h: float = 0) -> Service:
    return Service(
        f"DWD {step}",
        "DWD",
        "DE",
        {"station": "STATIONS_ID", "date": "MESS_DATUM", "amount": amount},
        time_format,
        late_h,
        hours,
        missing=["-999"],
        numbering=Numbering(spell=lambda name: name.lstrip("0")),
    )


_BY_MINUTE = _service("1-minute", "RS_01", _MINUTES, 1 / 60)
_RUNS = {**_BY_MINUTE.columns, "first": "MESS_DATUM_BEGINN", "date": "MESS_DATUM_ENDE"}

FORMAT = service_format(
    _service("hourly", "R1", "%Y%m%d%H", 1, -10 / 60),
    replace(_service("daily", "RS|RSK", "%Y%m%d", 24, 29 + 50 / 60), amend=_read_by_hand),
    _service("10-minute", "RWS_10", _MINUTES, 1 / 6),
    _BY_MINUTE,
    replace(_BY_MINUTE, columns=_RUNS, amend=_each_minute),
    companions=r"Metadaten_(?!Geographie_\d+\.txt)|.*_Beschreibung_Stationen",
    read_lists=_read_lists,
)
