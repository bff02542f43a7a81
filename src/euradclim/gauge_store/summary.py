"""Joining a year's checked batches: copies of whole series go, and the rest is summarised."""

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
    """Summarise the stored `batches` of a year, and store the index that its jobs read."""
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
    for key, found in findings.items():
        sums.update(found["hash_sums"])
        matched |= np.array(found["overrides_matched"], bool)
        problems += [Problem(*row) for row in found["problems"]]
        is_copy = is_at(series_of[key], copied_sites)
        if is_copy.any():
            readings = CompactReadings.read(blobs, key)
            sums.subtract(digests.hash_sums(readings.take(readings.per_row(is_copy))))
    cause, remedy = checks.COPY
    problems += [
        Problem("gauges", "duplicate", file, f"station {station}", f"{cause}; left out", remedy)
        for file, station in zip(copies["file"], copies["station"], strict=True)
    ]

    series = series[~is_at(series, copied_sites)]
    is_late = bool(series["late"].any())
    index = {
        "batches": {key: found["ends"] for key, found in findings.items() if found["ends"]},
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


def _networks(series: pd.DataFrame) -> list[Any]:
    keys = ["network", "element", "ends", "interval_source"]
    counts = series.groupby(keys)["station"].nunique().reset_index(name="stations")
    return counts.rename(columns={"ends": "interval"}).to_dict("records")


def _sources(series: pd.DataFrame, read_as: Mapping[str, SourceDescription]) -> list[list[Any]]:
    """For each way that files were read: that, its ends, its stations, and its mm and hours."""
    kinds = sorted({read_as[file] for file in series["file"].unique()})
    number = {file: kinds.index(read_as[file]) for file in series["file"].unique()}
    rows = []
    for kind, own in series.groupby(series["file"].map(number)):
        ends = own.groupby("ends")["total_hours"].sum().sort_values(ascending=False).index.tolist()
        stations = len(own.drop_duplicates(["station", "network"]))
        totals = float(own["total_mm"].sum()), float(own["total_hours"].sum())
        rows.append([*kinds[int(str(kind))], ends, stations, *totals])
    return rows


def _stations(series: pd.DataFrame, read_as: Mapping[str, SourceDescription]) -> list[list[str]]:
    """Each station and network, with the source that gives most of its hours."""
    hours = series.groupby(["station", "network", "file"], as_index=False).agg(
        {"total_hours": "sum"}
    )
    names = {}
    for station, network, file, _ in hours.sort_values("total_hours", kind="stable").to_numpy():
        name, reader = read_as[file][:2]
        names[station, network] = name if "table" in reader else f"{reader} in {name}"
    return [[*site, name] for site, name in sorted(names.items())]
