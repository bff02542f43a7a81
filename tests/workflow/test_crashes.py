"""Killed runs and full disks resume to the same values."""

import random
import shutil
import subprocess
from datetime import date

import pytest
from helpers import Run, content_hash, kill_during_a_job, period, small_inputs

from euradclim.core.timeline import days_between

DAYS = days_between(date(2020, 1, 1), date(2020, 1, 2))
STORED = ("netcdf", "odim", "intermediate")


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    folder = tmp_path_factory.mktemp("crashes")
    config = {"period": period(*DAYS), **small_inputs(folder, DAYS)}
    return Run(folder / "reference", config)("products", "--cores", "1")


def assert_only_whole_files(run, reference):
    whole = reference.checksums(STORED)
    for path in (p for name in STORED for p in (run.results / name).rglob("[!.]*") if p.is_file()):
        assert content_hash(path) == whole[str(path.relative_to(run.results))], path


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(s, marks=pytest.mark.slow) for s in range(1, 21))]
)
def test_a_killed_run_resumes_to_the_same_values(reference, tmp_path, seed):
    run, rng = Run(tmp_path, reference.config), random.Random(seed)
    assert kill_during_a_job(run, rng.randrange(9), rng.uniform(0, 0.4))
    assert_only_whole_files(run, reference)
    run("--unlock")
    assert run("products").checksums(STORED) == reference.checksums(STORED)


@pytest.mark.slow
def test_a_full_disk_fails_the_job_and_the_run_resumes(reference, tmp_path):
    run = Run(tmp_path, reference.config)
    run.results.mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", "size=1500k", "tmpfs", str(run.results)]
    if not shutil.which("mount") or subprocess.run(mount, capture_output=True).returncode:
        pytest.skip("mounting a small file system needs root")
    try:
        assert "No space left on device" in run("products", fails=True).output
        assert_only_whole_files(run, reference)
        subprocess.run(["mount", "-o", "remount,size=100m", str(run.results)], check=True)
        assert run("products").checksums(STORED) == reference.checksums(STORED)
    finally:
        subprocess.run(["umount", str(run.results)], check=True)
