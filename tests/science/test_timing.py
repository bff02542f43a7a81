"""The net for hourly gauges whose times are off, on Gothenburg's real gauges and radar."""

import re

import numpy as np
from helpers import needs_data
from real_cases import Case

from euradclim.science.gauges.hours import GaugeHours
from euradclim.science.verification.timing import SourceTiming, daily_fits


@needs_data
def test_only_a_source_whose_times_are_off_is_named(tmp_path):
    case = Case("july totals", tmp_path, motion=False)
    gauge, radar, timing = case.truth[:-24], case.radar[:-24], SourceTiming()
    stations = np.array(case.stations)
    for late in range(-3, 4):
        sources = {(station, ""): f"late by {late}" for station in stations}
        for first in range(0, len(radar) - 23, 24):
            day = {
                "station": stations,
                "network": np.full(len(stations), ""),
                "hours": np.ones((24, len(stations))),
                "total_mm": np.roll(gauge, late, 0)[first : first + 24],
                "radar_mm": radar[first : first + 24],
            }
            timing.add(daily_fits(GaugeHours(day)), sources)
    found = [re.search(r"by (\S+) fit.*seem (.*?)\.", n).groups() for n in timing.notices()]
    assert dict(found) == {
        **{f"{hours}": f"{hours} h late" for hours in (1, 2, 3)},
        **{f"-{hours}": f"{hours} h early" for hours in (1, 2, 3)},
    }
