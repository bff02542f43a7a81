"""Météo-France: a CSV file for each department, by day (Q_*) or by hour (H_*).

Every row has its station's position, an amount in mm, and a quality code::

    NUM_POSTE;LAT;LON;AAAAMMJJHH;RR1;QRR1
    1014002;46.2;5.6;2020070106;1.5;1

A day ends at D+1 06:00, and an hour at its stamp. The code 2 marks a doubtful value. Ids have eight
digits, and the leading zero of the departments 01 to 09 is restored where it has been lost.
"""

from dataclasses import replace

from euradclim.inputs.gauges.service import Service, service_format
from euradclim.inputs.gauges.station_lists import Numbering

_COMMON_COLUMNS = {"station": "NUM_POSTE", "lat": "LAT", "lon": "LON"}
_DAILY = Service(
    name="Météo-France daily",
    network="Meteo-France",
    country="FR",
    columns=_COMMON_COLUMNS | {"date": "AAAAMMJJ", "flag": "QRR", "amount": "RR"},
    time_format="%Y%m%d",
    ends_after_h=24 + 6,
    hours=24,
    suspect=lambda table: table["flag"] == "2",
    numbering=Numbering(normalise=lambda station: station.zfill(8)),
)
_HOURLY = replace(
    _DAILY,
    name="Météo-France hourly",
    columns=_COMMON_COLUMNS | {"date": "AAAAMMJJHH", "flag": "QRR1", "amount": "RR1"},
    time_format="%Y%m%d%H",
    ends_after_h=0,
    hours=1,
)

FORMAT = service_format(_DAILY, _HOURLY)
