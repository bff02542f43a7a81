"""Cached kernels follow what they take from other modules."""

import subprocess
import sys

from helpers import edit

MAIN = """
from euradclim.core.jit import kernel
from other import REACH_KM, double

@kernel
def reach(x):
    return double(x) + REACH_KM

print(reach(1.0), sum(reach.compiled.stats.cache_hits.values()))
"""
OTHER = """
from euradclim.core.jit import kernel
REACH_KM = 500.0

@kernel
def double(x):
    return 2 * x
"""


def value_and_cache_hits(folder):
    done = subprocess.run(
        [sys.executable, "-B", folder / "main.py"], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


def test_a_constant_or_kernel_of_another_module_renews_the_cache(tmp_path):
    (tmp_path / "main.py").write_text(MAIN)
    (tmp_path / "other.py").write_text(OTHER)
    assert value_and_cache_hits(tmp_path) == ["502.0", "0"]
    assert value_and_cache_hits(tmp_path) == ["502.0", "1"]
    edit(tmp_path / "other.py", "500.0", "300.0")
    assert value_and_cache_hits(tmp_path) == ["302.0", "0"]
    edit(tmp_path / "other.py", "2 * x", "3 * x")
    assert value_and_cache_hits(tmp_path) == ["303.0", "0"]


def test_a_damaged_cache_is_made_again(tmp_path):
    (tmp_path / "main.py").write_text(MAIN)
    (tmp_path / "other.py").write_text(OTHER)
    value_and_cache_hits(tmp_path)
    for ending in ("nbi", "nbc"):
        assert [path.write_bytes(b"") for path in tmp_path.rglob(f"*.{ending}")] == [0, 0]
        assert value_and_cache_hits(tmp_path) == ["502.0", "0"]
    assert value_and_cache_hits(tmp_path) == ["502.0", "1"]
