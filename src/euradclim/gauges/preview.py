"""A large ECA&D download described from its lists alone, which takes seconds."""

import re
from collections.abc import Sequence
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from euradclim.config.model import Gauges
from euradclim.formats import text
from euradclim.formats.archive import Entry, Reader
from euradclim.gauges import ecad, ecad_files, ingest, intervals
from euradclim.grid import Domain


def networks_from_lists(
    files: Sequence[Entry], settings: Gauges, domain: Domain, days: Sequence[date]
) -> list[dict[str, Any]]:
    """Like the `networks` of a year's summary, for the listed sources of the period."""
    listed: dict[int, ecad_files.Listed] = {}
    with Reader() as reader:
        for entry in ingest.entries([file.path for file in files], settings.path):
            if not re.match(ingest.SERIES, entry.name) and entry.size > 0:
                with reader.open(entry) as stream:
                    if ecad_files.kind_of(stream.read(8192)) == "list":
                        stream.seek(0)
                        listed |= {
                            item.source: item for item in ecad_files.read_list(text.decode(stream))
                        }
    first = f"{days[0]:%Y%m%d}"
    sources = [
        s for s in listed.values() if s.element.startswith("RR") and not "" < s.last_day < first
    ]
    if not sources:
        return []
    table = pd.DataFrame(sources).assign(
        station=[f"SOUID{source.source}" for source in sources],
        network=[ecad.network_of(source.country, source) for source in sources],
        date=np.datetime64(days[0], "s"),
        end_time=np.datetime64("NaT", "s"),
        hours=24.0,
    )
    inside = domain.work.locate(*domain.work.project(table["lon"], table["lat"]))[2]
    return ingest.networks(
        intervals.assign(table[inside].astype({"element": "category"}), settings)
    )
