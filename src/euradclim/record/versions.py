"""The declared version of each step. Raise a number when a change gives other values.

A result records the numbers that it was made with, and a run makes it again when one of them
differs. No other edit of the code makes a result stale. `tests/record/test_step_values.py` fails
if values change while the numbers do not. The names here are stored, so they must stay.
"""

from collections.abc import Mapping
from typing import Any

from euradclim.core.digests import digest

# The version that every step had when versions were introduced, and that a new one starts with.
FIRST = 1
# For a result of an earlier release whose values may differ from those of version 1.
BEFORE_FIRST = 0

# By the name of each script in workflow/scripts.
STEPS = {
    "annual_maxima": 1,
    "clean": 1,
    "climatology": 1,
    "coordinates": 1,
    "day_summary": 1,
    "depths": 1,
    "disaggregate": 1,
    "distances": 1,
    "domain": 1,
    "download": 1,
    "filter": 1,
    "filtered_year": 1,
    "gauge_table": 1,
    "hourly": 1,
    "interval_evidence": 1,
    "intervals": 1,
    "manifest": 1,
    "merge": 1,
    "month_grids": 1,
    "month_maxima": 1,
    "month_scores": 1,
    "motion": 1,
    "odim_file": 1,
    "product_15min": 1,
    "product_1h": 1,
    "product_24h": 1,
    "product_year": 1,
    "quality": 1,
    "report": 2,
    "scores": 1,
    "series_block": 1,
    "series_store": 1,
    "static_mask": 1,
}

# Parts of steps that can be switched off, by the key of their settings. A part's number counts
# only for jobs that have that setting, so a change to kriging leaves the paper's results alone.
PARTS = {
    "by_interval": 1,
    "cloud_mask": 1,
    "gabella": 1,
    "merge.barnes": 1,
    "merge.default_bound": 2,  # on days with readings shorter than a day; version 1 had no bound
    "merge.kriging": 1,
    "motion": 1,
    "outlier_defence": 1,
    "rate_limit": 1,
    "static_mask.histogram": 1,
    "static_mask.local": 1,
}

# Raise this when the readers accept files that they used to call broken, or judge names or times
# differently. Days that had broken files are tried again, and what planning has cached of the
# archives is dropped. If sound files give other values, raise "filter" too.
COMPOSITE_READERS = 1
# Raise these when gauge files give other rows, or the checks keep others. The files that are still
# there are parsed or checked again, and only days whose readings turn out different become due.
GAUGE_READERS = 1
GAUGE_CHECKS = 1


def _is_on(part: str, settings: Mapping[str, Any]) -> bool:
    """Tell whether a part is a key of the settings, or a choice under one, as `merge.kriging`."""
    key, _, choice = part.rpartition(".")
    return part in settings or choice in settings.get(key, ())


def versions_of(step: str, settings: Mapping[str, Any]) -> dict[str, int]:
    """Return the versions that count for a job: its step's, and those of its active parts."""
    parts = {part: version for part, version in PARTS.items() if _is_on(part, settings)}
    return {step: STEPS[step], **parts}


def digest_of_all() -> str:
    """Digest all versions. Releases with equal digests find each other's results current."""
    return digest([STEPS, PARTS, COMPOSITE_READERS, GAUGE_READERS, GAUGE_CHECKS])
