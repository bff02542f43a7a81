"""A large ECA&D download described from its lists alone, which takes seconds."""

from collections.abc import Sequence
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from euradclim.config.gauges import Gauges
from euradclim.core.grid import Domain
from euradclim.inputs.files.archive import InputOpener
from euradclim.inputs.gauges import ecad
from euradclim.inputs.gauges.checking import years
from euradclim.inputs.gauges.sources import entries
from euradclim.science.gauges import intervals


def networks_from_lists(
    paths: Sequence[str], settings: Gauges, domain: Domain, days: Sequence[date]
) -> list[dict[str, Any]]:
    """Like the `networks` of a year's summary, for the listed sources of the period."""
    with InputOpener() as reader:
        found = [e for e in entries(paths) if e.size > 0 and e.name.endswith(".txt")]
        listed = {item.source: item for item in ecad.lists_and_series(found, reader)[0]}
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
    table = table[inside].astype({"element": "category"})
    return years.networks(intervals.assign(table, settings, ecad.FORMAT.elements))
