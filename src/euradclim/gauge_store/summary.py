"""Summarising a year's checked batches for planning.

One check needs all batches at once, and so is done here: a site whose whole series is a copy of
another site's is left out.
"""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from euradclim.core.errors import Problem
from euradclim.gauge_store import digests
from euradclim.gauge_store.blobs import Blobs
from euradclim.gauge_store.catalogue import Catalogue
from euradclim.gauge_store.compact import CompactReadings, read_series
from euradclim.gauge_store.request import YearSummary
from euradclim.gauge_store.year import is_at
from euradclim.inputs.gauges.checking import checks
from euradclim.inputs.gauges.read_context import SourceDescription
from euradclim.science.gauges.sites import SITE

# The table of checked series for a year without any.
_NO_SERIES = pd.DataFrame(
    {
        **{name: pd.Series(dtype=str) for name in ("station", "network", "file", "ends")},
        **{name: pd.Series(dtype=str) for name in digests.DESCRIPTION},
        **{name: pd.Series(dtype=float) for name in ("lat", "lon", "total_mm", "total_hours")},
        **{name: pd.Series(dtype=np.uint64) for name in ("wet", "late", "content")},
    }
)


def summarise(
    year: int, batches: list[str], blobs: Blobs, catalogue: Catalogue, override_count: int
) -> YearSummary:
    """Summarise the checked readings of a year, and store the index that its jobs read.

    `batches` are the keys that `YearChecks.run` returned, and `override_count` is the number of
    entries in `gauges.intervals`.
    """
    findings = {key: blobs.load_json(f"{key}.json") for key in batches}
    series_of = {key: read_series(blobs, key) for key in batches}
    series = pd.concat(series_of.values(), ignore_index=True) if batches else _NO_SERIES
    sites = series.groupby(SITE, as_index=False).agg(
        {"file": "first", "content": "sum", "wet": "sum"}
    )
    copies = checks.whole_copies(sites)
    copied_sites = copies[SITE].to_numpy().tolist()

    sums: Counter[str] = Counter()
    matched = np.zeros(override_count, bool)
    sources = [catalogue.sources[place] for place in sorted(catalogue.sources)]
    problems = [problem for source in sources for problem in source.problems.get(year, ())]
    for key, batch in findings.items():
        sums.update(batch["hash_sums"])
        matched |= np.array(batch["overrides_matched"], bool)
        problems += [Problem(*row) for row in batch["problems"]]
        is_copy = is_at(series_of[key], copied_sites)
        if is_copy.any():  # the copies stay in the stored batch, but must not be in the digests
            readings = CompactReadings.read(blobs, key)
            sums.subtract(digests.hash_sums(readings.take(readings.per_row(is_copy))))
    problems += _problems_of_copies(copies)

    series = series[~is_at(series, copied_sites)]
    is_late = bool(series["late"].any())
    index = {
        "batches": {key: batch["ends"] for key, batch in findings.items() if batch["ends"]},
        "copies": copied_sites,
        "is_late": is_late,
    }
    by_label = digests.as_digests(sums)
    days = (label for label in by_label if len(label) == 8)
    read_as = {file: how for source in sources for file, how in source.read_as.items()}
    return YearSummary(
        index=blobs.store_json(index),
        digests=by_label,
        is_late=is_late,
        open_ends=series["station"][series["interval_source"] == "default"].nunique(),
        problems=list(dict.fromkeys(problems)),
        suspect=sum(source.suspect.get(year, 0) for source in sources),
        networks=_networks(series),
        sources=_sources(series, read_as),
        stations=_stations(series, read_as),
        days=[f"{day[:4]}-{day[4:6]}-{day[6:]}" for day in days],
        overrides_matched=matched.tolist(),
    )


def _problems_of_copies(copies: pd.DataFrame) -> list[Problem]:
    """Report each site that is left out as a copy of another."""
    cause, remedy = checks.DUPLICATE_CAUSE_AND_REMEDY
    return [
        Problem("gauges", "duplicate", file, f"station {station}", f"{cause}; left out", remedy)
        for file, station in zip(copies["file"], copies["station"], strict=True)
    ]


def _networks(series: pd.DataFrame) -> list[Any]:
    """Count the stations of each network and kind of reading, for `YearSummary.networks`."""
    keys = ["network", "element", "ends", "interval_source"]
    counts = series.groupby(keys)["station"].nunique().reset_index(name="stations")
    return counts.rename(columns={"ends": "interval"}).to_dict("records")


def _sources(series: pd.DataFrame, read_as: Mapping[str, SourceDescription]) -> list[list[Any]]:
    """Total the readings for each way in which files were read, for `YearSummary.sources`."""
    kinds = sorted({read_as[file] for file in series["file"].unique()})
    number = {file: kinds.index(read_as[file]) for file in series["file"].unique()}
    rows = []
    for kind, of_kind in series.groupby(series["file"].map(number)):
        hours_by_end = of_kind.groupby("ends")["total_hours"].sum()
        ends = hours_by_end.sort_values(ascending=False).index.tolist()
        stations = len(of_kind.drop_duplicates(["station", "network"]))
        total_mm = float(of_kind["total_mm"].sum())
        total_hours = float(of_kind["total_hours"].sum())
        rows.append([*kinds[int(str(kind))], ends, stations, total_mm, total_hours])
    return rows


def _stations(series: pd.DataFrame, read_as: Mapping[str, SourceDescription]) -> list[list[str]]:
    """List each station and network, with the source that gives most of its hours."""
    hours = series.groupby(["station", "network", "file"], as_index=False).agg(
        {"total_hours": "sum"}
    )
    names = {}
    for station, network, file, _ in hours.sort_values("total_hours", kind="stable").to_numpy():
        name, reader = read_as[file][:2]
        names[station, network] = name if "table" in reader else f"{reader} in {name}"
    return [[*site, name] for site, name in sorted(names.items())]
