"""Météo-France's daily (Q_) and hourly (H_) files of a department."""

from dataclasses import replace

from euradclim.inputs.gauges.service import Service, service_format
from euradclim.inputs.gauges.station_lists import Numbering

_ROW = {"station": "NUM_POSTE", "lat": "LAT", "lon": "LON"}
_DAILY = Service(
    "Météo-France daily",
    "Meteo-France",
    "FR",
    _ROW | {"date": "AAAAMMJJ", "flag": "QRR", "amount": "RR"},
    "%Y%m%d",
    ends_after_h=30,
    hours=24,
    suspect=lambda table: table["flag"] == "2",
    numbering=Numbering(spell=lambda name: name.zfill(8)),
)
_HOURLY = replace(
    _DAILY,
    name="Météo-France hourly",
    columns=_ROW | {"date": "AAAAMMJJHH", "flag": "QRR1", "amount": "RR1"},
    time_format="%Y%m%d%H",
    ends_after_h=0,
    hours=1,
)

FORMAT = service_format(_DAILY, _HOURLY)
