"""The commands of docs/flood.md, with generated inputs served on loopback."""

import io
import os
import re
import shutil
import subprocess
import sys
import zipfile
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from bucket import key, serving
from helpers import ROOT
from PIL import Image

from euradclim.core.grid import Grid, part_within
from euradclim.core.timeline import QUARTERS, days_between
from euradclim.demo.files import DemoGauge, ecad_series, ecad_sources, write_composite
from euradclim.demo.weather import Weather

DAYS = days_between(date(2021, 7, 13), date(2021, 7, 15))


def fill(server, folder):
    weather = Weather(part_within(Grid.opera(), 6.4, 50.1, 7.4, 50.7, ""), dry_level=-0.5)
    for end in (end for day in DAYS for end in QUARTERS.ends(day)):
        write_composite(folder / "one.h5", weather.measured(end), weather.grid, end)
        server.objects[key(end)] = (folder / "one.h5").read_bytes()
    with zipfile.ZipFile(content := io.BytesIO(), "w") as packed:
        packed.writestr("sources.txt", ecad_sources([DemoGauge(100001, "NL", 50.4, 6.9, "RR7")]))
        packed.writestr("RR_SOUID100001.txt", ecad_series(100001, DAYS[0], [200, 900, 150]))
    server.objects["rr.zip"] = content.getvalue()


@pytest.mark.skipif(not shutil.which("cdo"), reason="cdo is not installed")
@pytest.mark.slow
def test_from_nothing_to_a_catchments_series(here):
    script = "".join(re.findall(r"```sh\n(.*?)```", (ROOT / "docs/flood.md").read_text(), re.S))
    with serving() as server:
        fill(server, here)
        local = (
            f"gauges: {{download: ecad, url: '{server.url}/rr.zip'}}\n"
            f"radar: {{url: '{server.url}', grid_from: one.h5}}"
        )
        script, count = re.subn("gauges: {download: ecad}", local, script)
        assert count == 1, "the guide's config must be pointed at the stand-ins"
        path = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
        variables = os.environ | {"PATH": path, "no_proxy": "127.0.0.1"}
        done = subprocess.run(
            ["bash", "-ec", script], env=variables, capture_output=True, text=True
        )
    assert done.returncode == 0, done.stdout + done.stderr

    hours = pd.read_csv("hours.csv")["precip_mm"]
    assert len(hours) == 48 and hours.sum() > 10 and Image.open("hours.gif").n_frames == 18
    days = xr.load_dataset("days.nc")["precipitation_amount"]
    assert days.sel(time="2021-07-15T06:00").item() == pytest.approx(hours[6:30].sum(), 1e-5)
    # The model's grid is the catchment's box, so CDO checks our weights.
    model = xr.load_dataset("model.nc")["precipitation_amount"]
    mean = model.weighted(np.cos(np.radians(model["lat"]))).mean(["lat", "lon"])
    np.testing.assert_allclose(mean, hours[:24], 2e-3, 1e-3)
