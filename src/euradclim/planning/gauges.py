"""Getting each year's gauge table from the cache, parsing the input first if it is new."""

from typing import Any

from euradclim.config.model import Gauges
from euradclim.core.digests import digest
from euradclim.core.grid import Domain
from euradclim.inputs import archive
from euradclim.planning.fingerprint import fingerprint
from euradclim.planning.processes import run_module
from euradclim.store import cache

_INGEST = "euradclim.inputs.gauges.ingest"


def gauge_years(
    settings: Gauges, domain: Domain, years: list[int], results: str, parse: bool = True
) -> tuple[dict[int, dict[str, Any]], list[archive.Entry]]:
    """Each year's summary, as `ingest` makes it, and the files that were looked at."""
    files = [archive.loose(path) for path in archive.walk(settings.path, skip=[results])]
    request = {
        "settings": settings.model_dump(exclude={"withhold", "min_hours_fraction"}),
        "domain": domain.to_dict(),
        "files": [entry.path for entry in files],
    }
    code = fingerprint(None, [f"{_INGEST}.main"])
    base = digest([request, files, code])
    keys = {year: f"{base}-{year}" for year in years}

    def is_cached(key: str) -> bool:
        summary = cache.find("gauge_years", key)
        return bool(summary) and cache.path("gauge_tables", summary["table"], "parquet").exists()

    missing = {year: key for year, key in keys.items() if not is_cached(key)}
    if missing and parse:
        name = digest(list(missing.values()))
        cache.store("requests", name, {**request, "keys": missing})
        run_module(_INGEST, name)
    elif missing:
        return {}, files
    return {year: cache.load("gauge_years", key) for year, key in keys.items()}, files
