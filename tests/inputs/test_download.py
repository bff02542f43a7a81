"""The open archive and ECA&D, against an S3 look-alike on loopback."""

import io
import json
import re
import zipfile
from datetime import date, datetime

import numpy as np
import pytest
from bucket import key, serving
from helpers import SMALL, Run, period, small_inputs

from euradclim.config.gauges import Gauges
from euradclim.core.errors import InputError
from euradclim.core.timeline import QUARTERS
from euradclim.demo.files import DemoGauge, ecad_series, ecad_sources, write_composite
from euradclim.inputs.gauges import download
from euradclim.inputs.radar.open_archive import download_day
from euradclim.store.layout import Layout

DAY = date(2020, 1, 1)


@pytest.fixture
def bucket(tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with serving() as server:
        for end in QUARTERS.ends(DAY)[-4:]:
            rate = 5 + np.random.default_rng(0).random(SMALL.shape)
            write_composite(tmp_path / "one.h5", rate, SMALL, end)
            server.objects[key(end)] = (tmp_path / "one.h5").read_bytes()
        server.wanted = dict(server.objects)
        noon = datetime(2020, 1, 1, 12)
        for other in (key(noon, "DBZH"), key(noon.replace(minute=5)), key(noon.replace(hour=0))):
            server.objects[other] = b"not wanted"
        yield server


def test_retries_and_resumes_until_every_file_is_whole(bucket, tmp_path):
    names = list(bucket.wanted)
    bucket.faults = {
        "": ["portal", None, "cut"],
        names[0]: [503],
        names[1]: ["cut"],
        names[2]: ["garbled"],
    }
    files = download_day(bucket.url, DAY, tmp_path / "day", 2)
    assert [file.read_bytes() for file in files] == list(bucket.wanted.values())
    assert sorted((tmp_path / "day").iterdir()) == files
    assert [offset is None for name, offset in bucket.requests if name == names[1]] == [True, False]


@pytest.mark.parametrize("status", [403, 404, 500])
@pytest.mark.parametrize("listing", [True, False])
def test_a_failed_request_is_never_a_missing_slot(bucket, tmp_path, status, listing):
    bucket.faults = {"" if listing else next(iter(bucket.wanted)): [status]}
    with pytest.raises(InputError, match=f"{re.escape(bucket.url)}.*{status}"):
        download_day(bucket.url, DAY, tmp_path / "day", 0)


def test_the_workflow_leaves_no_partial_day_as_done(bucket, tmp_path):
    radar = {"url": bucket.url, "retries": 0, "grid_from": tmp_path / "one.h5"}
    run, last = Run(tmp_path, {"period": period(DAY), "radar": radar}), list(bucket.wanted)[-1]
    bucket.faults = {last: [500]}
    run("products", fails=True)
    assert not (run.results / "intermediate/downloads/2020/20200101.json").exists()
    bucket.requests.clear()
    hours = run("products").hours()
    assert [name for name, _ in bucket.requests if name in bucket.wanted] == [last]
    assert hours.count(["y", "x"]).values.tolist() == [0] * 23 + [SMALL.rows * SMALL.cols]
    assert re.search(r"\b92 of .*\b96 composites", run.output)


def ecad_zip(amount):
    lon, lat = SMALL.unproject(SMALL.x[10], SMALL.y[10])
    with zipfile.ZipFile(content := io.BytesIO(), "w") as packed:
        packed.writestr("sources.txt", ecad_sources([DemoGauge(100001, "NL", lat, lon, "RR7")]))
        packed.writestr("RR_SOUID100001.txt", ecad_series(100001, DAY, [amount]))
        packed.writestr("filler.txt", " " * 20000)
    return content.getvalue()


def test_ecad_is_resumed_and_verified_and_stays_until_a_newer_one_is_asked_for(bucket, tmp_path):
    settings, paths = Gauges(download="ecad", url=f"{bucket.url}/rr.zip"), Layout(tmp_path)
    bucket.objects["rr.zip"] = first = ecad_zip(1)
    bucket.faults = {"rr.zip": ["cut"]}
    with pytest.raises(InputError, match=re.escape(bucket.url)):
        download.fetch(settings, paths, 0)
    assert download.is_due(settings, paths) and not paths.ecad.path.exists()
    download.fetch(settings, paths, 0)
    assert bucket.requests[-1][1] and not download.is_due(settings, paths)

    record = json.loads(paths.ecad_record.path.read_text())
    paths.ecad_record.path.write_text(json.dumps(record | {"fetched": "2020-01-01"}))
    assert download.is_due(
        Gauges(**settings.model_dump() | {"download_after": "2020-01-02"}), paths
    )
    bucket.objects["rr.zip"] = first.replace(b"20200101", b"20200102")
    with pytest.raises(InputError, match="checksum"):
        download.fetch(settings, paths, 0)
    assert paths.ecad.path.read_bytes() == first


def test_a_signed_address_keeps_its_query_string(bucket, tmp_path):
    bucket.objects["r r.zip"], bucket.signature = ecad_zip(1), "key=a/b%2Fc&until=9"
    settings = Gauges(download="ecad", url=f"{bucket.url}/r%20r.zip?{bucket.signature}")
    download.fetch(settings, paths := Layout(tmp_path), 0)
    assert paths.ecad.path.read_bytes() == bucket.objects["r r.zip"]


def test_one_line_gives_an_adjusted_product_and_a_dry_run_fetches_nothing(bucket, tmp_path):
    bucket.objects["rr.zip"] = ecad_zip(900)
    gauges = {"download": "ecad", "url": f"{bucket.url}/rr.zip"}
    run = Run(tmp_path, small_inputs(tmp_path, [DAY]) | {"period": period(DAY), "gauges": gauges})
    assert "non-commercial" in run("-n").output and "merge" in run.jobs() and not bucket.requests
    run("results/manifest.json", "products")
    assert run.hours()[:, 10, 10].sum() > 450 and "non-commercial" in run.output
    # The gauge has far more than the radar, as if its unit were wrong.
    notices = json.loads((run.results / "manifest.json").read_text())["notices"]
    (warning,) = (notice for notice in notices if "times the radar's total" in notice)
    assert "ECA&D" in warning and warning in run.output
    bucket.requests.clear()
    assert not run("results/manifest.json", "products").jobs() and not bucket.requests
