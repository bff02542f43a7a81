"""Detected measuring intervals in a run."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from helpers import Run, period, write_radar

from euradclim.core.grid import Grid
from euradclim.core.timeline import HOUR, days_between, midnight
from euradclim.demo import files
from euradclim.demo.weather import Weather


@pytest.mark.slow
def test_the_workflow_uses_a_detected_end_only_where_the_metadata_is_open(tmp_path):
    days = days_between(date(2020, 7, 1), date(2020, 7, 17))
    weather = Weather(Grid.opera().crop((slice(1200, 1248), slice(800, 848))))
    write_radar(tmp_path / "radar", days, weather)
    grid, rng = weather.grid, np.random.default_rng(0)
    row, col = rng.integers(3, 45, (2, 40))
    lon, lat = grid.unproject(grid.x[col], grid.y[row])
    hours = np.array([weather.hour(midnight(days[0]) + HOUR * h)[row, col] for h in range(24 * 18)])
    (tmp_path / "ecad").mkdir()
    sources = [
        files.DemoGauge(800000 + k, "NL", lat[k], lon[k], ("RR3", "RR9")[k % 2]) for k in range(40)
    ]
    (tmp_path / "ecad/sources.txt").write_text(files.ecad_sources(sources))
    for k, source in enumerate(sources):
        totals = [hours[24 * day + 9 : 24 * day + 33, k].sum() for day in range(16)]
        (tmp_path / f"ecad/RR_SOUID{source.number}.txt").write_text(
            files.ecad_series(source.number, days[0], totals)
        )
    gauges = {"path": "ecad"}
    run = Run(
        tmp_path,
        {"period": period(days[0], days[-1]), "radar": {"path": "radar"}, "gauges": gauges},
    )
    run("results/verification/intervals.csv")
    found = pd.read_csv(run.results / "verification/intervals.csv").set_index("element")
    assert found["detected"].tolist() == ["D+1 08:00 UTC"] * 2 and found["clear"].all()
    assert found["used"].to_dict() == {
        "RR3": "D+1 08:00 UTC (detected)",
        "RR9": "D+1 06:00 UTC (element)",
    }
    table = pd.read_parquet(run.results / "intermediate/gauges/2020.parquet")
    assert set(zip(table["element"], table["end_time"].dt.hour, strict=True)) == {
        ("RR3", 8),
        ("RR9", 6),
    }
    run.config["gauges"]["intervals"] = [{"country": "NL", "end": "08:00", "day": "next"}]
    assert run("results/intermediate/gauges/2020.parquet", "-n").jobs() == {"gauge_table": ["2020"]}
