"""The quantity and the step that a run takes, what it says of them, and what it refuses."""

import json
import re
import zipfile
from datetime import datetime, timedelta

import h5py
import numpy as np
import pytest
import xarray as xr
from helpers import DATA, TINY, needs_data, period
from inprocess import dataset, made

from euradclim.config.load import validate
from euradclim.core.errors import InputError
from euradclim.demo.files import Satellite, write_composite
from euradclim.planning.survey import take_survey
from euradclim.survey.radar_files import CompositeKind

NOON = datetime(2020, 1, 1, 12)
HOURLY = "intermediate/hourly/2020/20200101.nc"


def write(folder, gap, quantity="RATE", length=0, value=None, by_start=False, offset=0, name="c"):
    """The two hours up to noon. A rate is its end's minute, and a sum is 1 mm a minute."""
    for back in range(offset, 120, gap):
        end = NOON - timedelta(minutes=back)
        start = end - timedelta(minutes=length)
        label = start if by_start else end
        path = folder / f"radar/{name}_{label:%Y%m%d%H%M}.h5"
        write_composite(path, np.full(TINY.shape, value or length or end.minute or 60), TINY, label)
        with h5py.File(path, "r+") as file:
            what = file["dataset1/what"].attrs
            what.update(quantity=quantity, starttime=f"{start:%H%M%S}", endtime=f"{end:%H%M%S}")


def config(more=None, **radar):
    base = {"period": period("2020-01-01"), "gabella": {"enabled": False}}
    return base | {"radar": {"path": "radar", **radar}} | (more or {})


def survey(more=None, **radar):
    return take_survey(validate(config(more, **radar)))


def noon(**radar):
    return float(dataset(config(**radar), HOURLY)["precipitation_amount"].sel(time=NOON).mean())


@pytest.mark.parametrize(
    "gap, given, step, notice",
    [
        (15, None, 15, None),
        (5, None, 15, r"\b16\b.*\b24\b.*radar.step_minutes: 5\b"),
        (5, 5, 5, None),
        (5, 30, 30, r"\b20\b.*\b24\b"),
        (10, None, 10, "10 minutes"),
        (30, None, 30, "30 minutes"),
        (60, None, 60, "60 minutes"),
        (2, None, 10, r"\b48\b.*\b60\b"),
    ],
)
def test_every_frame_on_the_step_counts_in_its_hour(here, gap, given, step, notice):
    write(here, gap)
    notices = [n for n in survey(step_minutes=given).notices if "composites" in n]
    assert re.search(notice or "^$", " ".join(notices))
    assert noon(step_minutes=given) == pytest.approx(np.arange(step, 61, step).mean())


def test_gaps_in_quarter_hours_leave_the_step_alone(here):
    write(here, 15)
    for stamp in ("1030", "1115"):
        (here / f"radar/c_20200101{stamp}.h5").unlink()
    found = survey()
    assert found.form == CompositeKind("RATE", 15)
    assert re.search("4 composites.*empty", " ".join(found.notices))


@pytest.mark.parametrize(
    "gap, length, by_start",
    [(5, 5, False), (5, 5, True), (15, 60, False), (5, 15, False), (60, 60, True)],
)
def test_overlapping_sums_are_never_added_twice(here, gap, length, by_start):
    write(here, gap, "ACRR", length, by_start=by_start)
    write(here, 60, "ACRR", 180, name="longer")
    assert noon() == pytest.approx(60)
    assert ("overlap" in " ".join(survey().notices)) == (gap < length)


def test_sums_of_unstated_length_need_the_setting(here):
    write(here, 10, "ACRR", value=2)
    with pytest.raises(InputError, match="radar.path.*intervals.*radar.step_minutes"):
        survey()
    assert noon(step_minutes=10) == pytest.approx(12)


def test_a_rate_beats_the_others_and_they_can_be_chosen(here):
    write(here, 15, "DBZH", value=40, name="z")
    assert re.search(r"DBZH.*Z = 200 R\^1.6.*no rain rates", " ".join(survey().notices))
    write(here, 5, "ACRR", 5, name="sum")
    with pytest.raises(InputError, match="ACRR.*DBZH.*radar.quantity"):
        survey()
    write(here, 15, value=3)
    assert [noon(quantity=q) for q in (None, "acrr", "DBZH")] == pytest.approx([3, 60, 50**0.625])
    settings = json.loads(xr.load_dataset(f"results/{HOURLY}").attrs["settings"])["composites"]
    assert settings == {"quantity": "DBZH", "step_minutes": 15, "zr_a": 200, "zr_b": 1.6}


def test_a_slot_with_only_another_product_is_reported(here):
    write(here, 15)
    write(here, 120, "DBZH")
    (files,) = made(config(), "intermediate/inputs/2020/20200101.json")
    ((_, kind, _, _, cause, _),) = json.loads(files.read_text())["problems"]
    assert kind == "other product" and re.search("DBZH.*RATE", cause)


@pytest.mark.parametrize("gap, given", [(5, 5), (10, None)])
def test_a_finished_day_keeps_its_form_when_its_files_are_gone(here, gap, given):
    write(here, gap)
    write(here, 15, "DBZH", name="z")
    made(config(step_minutes=given), HOURLY)
    assert not survey().losses and not survey(step_minutes=30).losses
    for path in here.glob("radar/c_*"):
        path.unlink()
    found = survey()
    assert found.form == CompositeKind("RATE", gap)
    assert found.losses[NOON.date()].gone == {"radar": 120 // gap}


@pytest.mark.parametrize(
    "files, more, radar, words",
    [
        ((15,), {}, {"step_minutes": 5}, r"radar.step_minutes.*\b5\b.*\b15\b"),
        ((10,), {}, {"step_minutes": 15}, r"radar.step_minutes.*\b15\b.*\b10\b"),
        ((5, "ACRR", 5), {}, {"step_minutes": 15}, r"radar.step_minutes.*\b5 minutes.*\b5\b"),
        ((60, "ACRR", 180), {}, {}, "radar.path.*180 minutes.*30 or 60"),
        ((5, "RATE", 0, 1, False, 2), {}, {}, "radar.path.*:03, :08"),
        ((15, "DBZH"), {}, {"quantity": "RATE"}, "radar.quantity.*RATE.*DBZH"),
        ((15, "VRADH"), {}, {}, r"\b8 file.*VRADH.*radar.unit"),
        ((60,), {"products": {"quarter_hourly": True}}, {}, "products.quarter_hourly.*60"),
        ((15,), {"period": period("2021-01-01")}, {}, "2020-01-01 to 2020-01-01.*period"),
    ],
)
def test_refusals_name_what_was_found_and_a_remedy(here, files, more, radar, words):
    write(here, *files)
    with pytest.raises(InputError, match=words) as refusal:
        survey(more, **radar)
    assert ("Correct period" in str(refusal.value)) == ("period" in more)


def test_sound_files_in_other_formats_are_not_called_broken(here):
    (here / "radar").mkdir()
    with zipfile.ZipFile(here / "radar/day.zip", "w") as packed:
        for number in range(12):
            packed.writestr(f"rain_2020010112{number:02}.grib2", "GRIB")
    with pytest.raises(InputError, match="12 GRIB.*CF NetCDF") as refusal:
        survey()
    assert "period" not in str(refusal.value)
    with h5py.File(here / "radar/RAD_NL25_PCP_NA_202001011200.h5", "w") as file:
        file.create_group("image1")
    assert re.search("RAD_NL25_PCP_NA_202001011200.h5.*ODIM.*image1", survey().failure)


@pytest.mark.parametrize("gap, weights", [(5, [10, 25, 40, 55]), (10, [40, 80, 130, 170])])
def test_quarters_and_motion_at_finer_steps(here, gap, weights):
    write(here, gap)
    more = {"products": {"quarter_hourly": True}, "improved": {"motion": True}}
    data = dataset(
        config(more, step_minutes=gap), "netcdf/15min/2020/precipitation_15min_20200101.nc"
    )
    assert data.sizes["time"] == 96 and "motion" in data.attrs["steps_applied"]
    expected = np.arange(gap, 61, gap).mean() * np.array(weights) / sum(weights)
    np.testing.assert_allclose(data["precipitation_amount"][44:48, 8, 8], expected, 1e-5)


@pytest.mark.parametrize(
    "files, masked, moved",
    [
        ((5, "ACRR", 5), True, False),
        ((60, "ACRR", 60), False, False),
        ((60,), True, False),
        ((30,), True, True),
    ],
)
def test_steps_without_a_meaning_are_left_out_and_say_so(here, files, masked, moved):
    write(here, *files)
    for back in range(15, 61, 15):
        clear = np.zeros(TINY.shape, bool)
        Satellite(TINY).write_geo(here / "cloud", clear, NOON - timedelta(minutes=back))
    more = {"cloud": {"path": "cloud"}, "improved": {"motion": True}}
    data = dataset(config(more), "intermediate/cleaned/2020/20200101.nc")
    assert (data["precipitation_amount"].sel(time=NOON) == 0).all() == masked
    notices = " ".join(survey(more).notices)
    left_out = data.attrs["steps_left_out"]
    assert ("mask is left out" in notices) == ("cloud_mask (one" in left_out) == (not masked)
    assert ("correction is left out" in notices) == ("motion (" in left_out) == (not moved)


def test_a_cloud_mask_without_types_is_recorded(here):
    write(here, 15)
    flags = {"flag_values": [0, 1], "flag_meanings": "clear cloudy"}
    mask = xr.DataArray(
        np.zeros((1, *TINY.shape), np.int8),
        {"time": [NOON - timedelta(minutes=15)]},
        ("time", "y", "x"),
        attrs=flags,
    )
    mask.to_dataset(name="cma").to_netcdf("mask.nc")
    manifest, hours = made(config({"cloud": {"path": "mask.nc"}}), "manifest.json", HOURLY)
    assert "semitransparent cloud stay in" in manifest.read_text()
    data = xr.load_dataset(hours)
    assert "(clear sky only)" in json.loads(data.attrs["steps"])["cloud_mask"]
    assert data["precipitation_amount"].sel(time=NOON).mean() == (15 + 30 + 45) / 4


@needs_data
@pytest.mark.parametrize("step, total_mm", [(5, 488.2), (None, 470.1)])
def test_real_composites_at_five_minutes(here, step, total_mm):
    own = config(
        {"period": period("2015-08-27")}, path=DATA / "gothenburg-august/radar", step_minutes=step
    )
    hours = dataset(own, "intermediate/hourly/2015/20150827.nc")["precipitation_amount"]
    assert hours.sel(time="2015-08-27T05:00").sum() == pytest.approx(total_mm, abs=0.051)
