"""National archives as published: read as they are, or after following each refusal's advice.

Expected values are from the data's README: wradlib, h5py, netCDF4 and rasterio.
"""

import re
from datetime import datetime, timedelta

import numpy as np
import pytest
import yaml
from helpers import DATA, needs_data, period
from inprocess import made

from euradclim.config.load import validate
from euradclim.core.errors import InputError
from euradclim.planning.survey import take_survey
from euradclim.store.stack import open_stack

pytestmark = needs_data
ARCHIVES = DATA / "archives"
# The hour's end, its valid cells, sum and maximum, and where that is.
RY, NONE = (50.6047, 9.2734), None
EXPECTED = {
    "sphere_radolan_nc": ("2020-01-01 16", 25600, 36.7, 7.63, (50.6004, 9.2668)),
    "flipped_openmrg": ("2015-07-25 14", 1776, 1376.7, 4.03, (58.0266, 12.6218)),
    "shmu": ("2026-05-17 21", 2169200, 1549.6, 17.24, (49.2535, 17.6481)),
    "dmi": ("2025-08-08 17", 2103552, 1614.4, 17.76, (56.1736, 10.2106)),
    "cf_generated": ("2021-07-14 01", 380, 58.0, 10.0, NONE),
    "cf_generated/time_area_mean": ("2021-07-14 01", 400, 58.0, 10.0, NONE),
    "cf_generated/z1": ("2021-07-14 01", 400, 58.0, 10.0, NONE),
    "radolan_rw": ("2018-11-22 01", 664310, 1457.2, 3.0, (51.4040, 13.0856)),
    "radolan_rw/20140810": ("2014-08-10 21", 630939, 422251.4, 38.6, (49.9839, 9.5372)),
    "radolan_ry": ("2020-01-01 16", 631656, 306.6, 7.63, RY),
    "radolan_asc": ("2022-10-18 01", 682265, 162738.7, 21.9, (49.7851, 6.8653)),
    "knmi_hdf5": ("2010-08-26 05", 137229, 70693.3, 5.61, (52.3400, 3.8844)),
    "fmi_geotiff": ("2017-05-09 13", 360000, 59614.1, 3.05, NONE),
    "comephore": ("2011-11-05 04", 7839, 48305.9, 21.4, (43.9969, 5.9743)),
    "comephore/1997_full": ("1997-01-31 19", 650724, 701.0, 1.9, (48.0384, -4.8700)),
    "degrees_openrainer": ("2022-09-17 09", 108061, 226996.6, 31.24, (44.8400, 11.8396)),
    "zarr_converted": ("2020-01-01 16", 65536, 41.3, 7.63, RY),
}
ALL_FRAMES = {"step_minutes": 5}
# Each folder, what the run must say, and for snapshots the step that uses all of them.
AS_PUBLISHED = {
    "shmu/generated_header_fixed": ("DBZH", ALL_FRAMES),
    "dmi/generated_lr_true": ("cells' centres", {}),
    **{f"cf_generated/{name}": ("", {}) for name in ("packed_zero", "valid_range", "valid_max")},
    **{f"cf_generated/{name}": ("", {}) for name in ("default_fill", "time_area_mean", "z1")},
    "radolan_rw/20181122": ("end at :50.*10 minutes earlier.*RW is adjusted with gauges", {}),
    "radolan_rw/tar_repacked": ("end at :50", {}),
    "radolan_rw/20140810": ("end at :50", {}),
    "radolan_ry": ("over 5 minutes(?!.*adjusted with)", {}),
    "knmi_hdf5/sums": ("over 5 minutes", {}),
    "fmi_geotiff/hour_cut": ("DBZH", ALL_FRAMES),
    "comephore/2011_cut": ("COMEPHORE is adjusted", {}),
    "comephore/1997_full": ("over 60 minutes", {}),
    "degrees_openrainer": ("resampled to this equal-area grid", {}),
    "zarr_converted/v2": ("over 5 minutes", {}),
}
# What a user fills in at each refusal. A name alone is for a setting that the message shows whole.
ANSWERS = {
    "sphere_radolan_nc/no_latlon": [],
    "sphere_radolan_nc/units_mm": [],
    "sphere_radolan_nc/as_written": [{"unit": "mm"}],
    "flipped_openmrg/units_mm": [ALL_FRAMES, "extent"],
    "flipped_openmrg/unchanged": [{"unit": "mm"}, "extent"],
    "shmu/generated_full_size": ["extent"],
    "dmi/generated_lr_as_ll": ["extent"],
    "radolan_asc": [{"unit": "0.1 mm"}, {"step_minutes": 60}, "crs"],
}


def expected(folder):
    end, *figures = EXPECTED.get(folder) or EXPECTED[folder.partition("/")[0]]
    return datetime.fromisoformat(end), *figures


def config_of(folder, end, **radar):
    day = period((end - timedelta(minutes=1)).date())
    return {
        "period": day,
        "radar": {"path": str(ARCHIVES / folder), **radar},
        "gabella": {"enabled": False},
    }


def field_at(config, stage, end, name="precipitation_amount"):
    (path,) = made(config, f"intermediate/{stage}/{end - timedelta(minutes=1):%Y/%Y%m%d}.nc")
    with open_stack(path) as stack:
        return stack.field(name).read(stack.ends.index(end)), stack.grid, stack.provenance


def check(field, grid, cells, total, largest, place, within=0.0):
    assert np.isfinite(field).sum() == pytest.approx(cells, rel=within)
    assert np.nansum(field, dtype=float) == pytest.approx(total, rel=within or 1e-6, abs=0.06)
    assert np.nanmax(field) == pytest.approx(largest, abs=0.006)
    if place:
        row, col = np.nonzero(field >= np.nanmax(field) - 1e-5)
        x, y = grid.project(place[1], place[0])
        assert np.hypot(grid.x[col] - x, grid.y[row] - y).min() < (700 if within else 30)


def check_hour(folder, **radar):
    end, *figures = expected(folder)
    field, grid, provenance = field_at(config_of(folder, end, **radar), "hourly", end)
    check(field, grid, *figures, within=0.005 * folder.startswith("degrees"))
    return provenance


@pytest.mark.parametrize("folder", AS_PUBLISHED)
def test_as_published(here, folder):
    notice, radar = AS_PUBLISHED[folder]
    survey = take_survey(validate(config_of(folder, expected(folder)[0], **radar)))
    assert re.search(notice, " ".join(survey.notices)) and not survey.problems
    recorded = check_hour(folder, **radar).settings.get("composites", {})
    assert recorded.get("late_minutes") == (-10 if "_rw" in folder else None)


def refusal(config):
    try:
        return take_survey(validate(config)).failure
    except InputError as error:
        return str(error)


@pytest.mark.parametrize("folder", ANSWERS)
def test_following_the_advice(here, folder):
    radar = dict(ALL_FRAMES if folder.startswith("shmu") else {})
    for answer in ANSWERS[folder]:
        message = refusal(config_of(folder, expected(folder)[0], **radar))
        if isinstance(answer, str):
            answer = yaml.safe_load(re.search(rf'{answer}: (\[.*?\]|".*?")', message)[0])
        assert all(f"radar.{key}" in message for key in answer)
        radar |= answer
    check_hour(folder, **radar)


@pytest.mark.parametrize(
    "folder, end, cells, total, largest, place",
    [
        ("knmi_hdf5/dbz", "2021-06-22 20:00", 431057, 15374.9, 9.29, (51.8431, 6.3126)),
        ("meteoswiss_odim/rzc", "2023-08-25 19:30", 352791, 225424.9, 120.0, NONE),
        pytest.param(
            *("fmi_geotiff/unchanged", "2017-05-09 13:00", 11638379, 667938.7, 39.18, NONE),
            marks=pytest.mark.slow,
        ),
    ],
)
def test_single_frames(here, recwarn, folder, end, cells, total, largest, place):
    config = config_of(folder, end := datetime.fromisoformat(end))
    check(*field_at(config, "filtered", end, "rate")[:2], cells, total, largest, place)
    assert not [warning for warning in recwarn if "pyproj" in warning.filename]


def test_radklims_flagged_cells_keep_their_corrected_values(here):
    config = config_of("radklim_yw", last := datetime(2017, 8, 16, 1, 50))
    with open_stack(made(config, "intermediate/filtered/2017/20170816.nc")[0]) as stack:
        at = stack.ends.index(last)
        hour = sum(stack.field("rate").read(at - back).astype(float) for back in range(12)) / 12
        check(hour, stack.grid, 609368, 227083.6, 25.78, (47.8037, 10.3753))


def test_a_time_that_a_store_leaves_out_is_a_missing_slot(here):
    config = config_of("zarr_converted/v3_gap", end := datetime(2020, 1, 1, 16))
    assert np.isnan(field_at(config, "hourly", end)[0]).all()
    assert np.isfinite(field_at(config, "filtered", end, "rate")[0]).all()
