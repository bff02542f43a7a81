"""The commands of the manual's two tutorials, as a reader would type them."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from helpers import ROOT
from PIL import Image


def blocks(page, language):
    return "".join(
        re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(), re.S)
    )


def typed(folder, *command):
    variables = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    done = subprocess.run(command, cwd=folder, env=variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def test_both_tutorials_lead_to_a_catchments_series(demo, tmp_path):
    """The demo's finished run is copied, so its own command finds nothing left to do."""
    folder = shutil.copytree(demo.folder, tmp_path / "tutorial", symlinks=True)
    typed(folder, "bash", "-ec", blocks("tutorial.md", "sh"))
    series = pd.read_csv(folder / "basin.csv")
    assert len(series) == 96 and series["precip_mm"].sum() > 10
    assert Image.open(folder / "day.png").width > 500 and (folder / "basin.html").is_file()
    printed = typed(folder, sys.executable, "-c", blocks("tutorial.md", "python"))
    total_mm = float(re.search(r"([\d.]+) mm in four days", printed)[1])
    assert total_mm == pytest.approx(series["precip_mm"].sum(), rel=1e-5)

    printed = typed(folder, "bash", "-ec", blocks("tutorial-own-data.md", "sh"))
    mine = pd.read_csv(folder / "mine.csv")
    same_day = series[series["end_time"].isin(mine["end_time"])]
    assert len(mine) == 24 and mine["adjusted"].any() and "Nothing to be done" in printed
    assert mine["precip_mm"].sum() == pytest.approx(same_day["precip_mm"].sum(), rel=0.3)
