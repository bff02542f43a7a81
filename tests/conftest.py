import subprocess
import sys

import pytest
from helpers import ROOT, Run


@pytest.fixture
def here(tmp_path, monkeypatch):
    """A working directory of its own, where the cache goes."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    """The demo, run by bare `snakemake` from another directory."""
    run = Run(tmp_path_factory.mktemp("demo"), {"results": "results/demo"})

    def bare(*words):
        place = ["-s", str(ROOT / "Snakefile"), "-d", str(run.folder)]
        command = [sys.executable, "-m", "snakemake", *map(str, words), *place]
        done = subprocess.run(command, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr[-4000:]
        return done

    run.bare = bare
    run.output = bare("--cores", "2").stderr
    return run


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Tests that share a finished run go to one worker."""
    for item in items:
        shared = {
            "demo",
            "finished",
            "gothenburg",
            "reference",
            "run",
            "kept",
            "judged",
            "used",
            "chromium",
        } & set(item.fixturenames)
        if shared:
            item.add_marker(pytest.mark.xdist_group(shared.pop()))
