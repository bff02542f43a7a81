"""Describing a large ECA&D download from its lists alone, for `euradclim check`.

The lists give each source's position and element, and reading them takes only seconds.
"""

from collections.abc import Sequence
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from euradclim.config.gauges import Gauges
from euradclim.core.grid import Domain
from euradclim.inputs.files.archive import InputOpener, files_in
from euradclim.inputs.gauges import ecad
from euradclim.inputs.gauges.checking import years
from euradclim.inputs.gauges.ecad_files import EcadListRow
from euradclim.science.gauges import intervals


def _listed_sources(paths: Sequence[str], first_day: date) -> list[EcadListRow]:
    """Return the listed sources of precipitation, but for those that end before `first_day`."""
    with InputOpener() as opener:
        files = [file for file in files_in(paths) if file.size > 0 and file.name.endswith(".txt")]
        list_rows, _ = ecad.lists_and_series(files, opener)
    by_id = {row.source: row for row in list_rows}
    first = f"{first_day:%Y%m%d}"
    return [
        source
        for source in by_id.values()
        if source.element.startswith("RR") and (not source.last_day or source.last_day >= first)
    ]


def networks_from_lists(
    paths: Sequence[str], settings: Gauges, domain: Domain, days: Sequence[date]
) -> list[dict[str, Any]]:
    """Count the listed ECA&D sources on the grid by network, element and measuring interval.

    `days` is the run's period. The result has the form of `years.networks`, like the `networks` of
    a year's summary. It is empty if `paths` hold no list of sources.
    """
    sources = _listed_sources(paths, days[0])
    if not sources:
        return []
    # One stand-in reading for each source gets its interval as a real one would.
    table = pd.DataFrame(sources).assign(
        station=[f"SOUID{source.source}" for source in sources],
        network=[ecad.network_of(source.country, source) for source in sources],
        date=np.datetime64(days[0], "s"),
        end_time=np.datetime64("NaT", "s"),
        hours=24.0,
    )
    x, y = domain.work.project(table["lon"], table["lat"])
    _, _, is_on_grid = domain.work.locate(x, y)
    table = table[is_on_grid].astype({"element": "category"})
    return years.networks(intervals.assign(table, settings, ecad.FORMAT.elements))
