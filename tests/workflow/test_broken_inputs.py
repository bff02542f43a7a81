"""Runs over composites that cannot be read."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from helpers import Run, composite_path, period, sha256, small_inputs

import euradclim
from euradclim.core.timeline import QUARTERS

DAY = date(2020, 1, 1)
ENDS = QUARTERS.ends(DAY)


@pytest.mark.slow
def test_the_run_names_a_broken_file_and_picks_up_its_replacement(tmp_path):
    config = {"period": period(DAY), "radar": small_inputs(tmp_path, [DAY], count=1)["radar"]}
    path = composite_path(tmp_path / "radar", ENDS[5])
    good = path.read_bytes()
    path.write_bytes(good[:999])
    before = {file: sha256(file) for file in (tmp_path / "radar").iterdir()}
    run = Run(tmp_path, config | {"products": {"netcdf": False}})("products")
    assert path.name in run.output.split("steps (100%) done")[-1]
    assert pd.read_csv(run.results / "input_problems.csv")["file"].tolist() == [str(path)]
    assert before == {file: sha256(file) for file in (tmp_path / "radar").iterdir()}
    assert not (run.results / "netcdf/1h").exists()
    run.config["strict"] = True
    assert path.name in run("products", fails=True).output and list(run.jobs()) == ["manifest"]
    fresh = Run(tmp_path / "strict", run.config)("products", fails=True)
    assert path.name in fresh.output and not list(fresh.results.glob("intermediate/hourly/*/*"))

    path.unlink()
    path.symlink_to(tmp_path / "unmounted")
    assert "Input/output error" in run("products", fails=True).output
    (tmp_path / "unmounted").write_bytes(good)
    assert run("products").jobs()["filter"] == ["20200101"]
    assert pd.read_csv(run.results / "input_problems.csv").empty
    page = (run().results / "report/index.html").read_text()
    assert "left out: no gauge input" in page and "nothing could be verified" in page
    np.testing.assert_array_equal(
        euradclim.open_run(run.results)["precipitation_amount"],
        run.hours("intermediate/hourly/*/*.nc"),
    )
