"""Jobs as forks: they end as their relay does, and the other way round."""

import os
import shutil
import signal
import subprocess
import sys
import time

import pytest
from helpers import ROOT

from euradclim.core import start as starter

# It needs the name of a step, and gets its task through a wildcard.
SCRIPT = """
import os, pathlib, time
from euradclim.core.errors import InputError

def main(stamp: str):
    task = stamp
    pathlib.Path("pid").write_text(f"{os.getpid()} {os.getppid()}")
    print("working on", os.environ["OMP_NUM_THREADS"])
    if task == "refuse":
        raise InputError("a.csv: it is empty.")
    if task == "die":
        os.kill(os.getpid(), 9)
    if task == "wait":
        pathlib.Path("waiting").touch()
        time.sleep(600)
"""
SERVER = "from euradclim.running import forks as f; import os; f.start(); "
SERVER += "print(os.environ[f.FORKS], flush=True); input()"


@pytest.fixture
def address(here):
    (here / "report.py").write_text(SCRIPT)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", SERVER], **pipes) as parent:
        yield (found := parent.stdout.readline().strip())
        parent.communicate("\n", timeout=60)
    assert not os.path.exists(found)


def start(task, address, threads="1"):
    options = ["--results", "r", "--threads", threads, "--log", "log", "--stamp", task]
    command = [sys.executable, "-IS", starter.__file__, "report.py", *options]
    environment = os.environ | {starter.FORKS: address}
    return subprocess.Popen(command, env=environment, stderr=subprocess.PIPE, text=True)


@pytest.mark.parametrize("forked", [True, False])
def test_success_and_refusal_are_alike_forked_and_alone(here, address, forked):
    for task, status, words in (("work", 0, ""), ("refuse", 1, "euradclim: a.csv: it is empty.")):
        job = start(task, address if forked else "")
        assert (job.communicate()[1].strip(), job.returncode) == (words, status)
        assert (here / "log").read_text().startswith("working on 1")
        assert (int((here / "pid").read_text().split()[0]) != job.pid) == forked


def test_a_job_with_more_threads_starts_alone_and_gets_them(here, address):
    assert start("work", address, "2").communicate()[1] == ""
    assert (here / "log").read_text().startswith("working on 2")


def test_a_killed_fork_fails_its_job(address):
    job = start("die", address)
    assert "was killed" in job.communicate()[1] and job.returncode == 1


def test_a_killed_relay_ends_its_fork(here, address):
    """Otherwise the server would wait for the fork, and the fixture would time out."""
    job = start("wait", address)
    while not (here / "waiting").exists():
        assert job.poll() is None
        time.sleep(0.05)
    job.send_signal(signal.SIGKILL)
    job.communicate()


def test_a_job_has_only_the_library_of_the_installation_that_started_it(here):
    """Beside an installed euradclim lies all of site-packages, which must not hide conda's."""
    shutil.copytree(ROOT / "src/euradclim", here / "site/euradclim")
    (here / "site/numpy.py").write_text("raise SystemExit('the outer numpy')")
    (here / "site/euradclim/probe.py").write_text("import numpy\ndef main(): print(__file__)")
    command = [
        sys.executable,
        "-P",
        here / "site/euradclim/core/bootstrap.py",
        "euradclim.probe",
    ]
    assert subprocess.check_output(command, text=True).strip() == f"{here}/site/euradclim/probe.py"
