"""Recover the gauges of earlier runs when the gauge store is damaged, or was never made.

The store remembers readings whose source files have since gone or changed. Without it, the yearly
gauge tables in the results folder are the only copy of those readings. This module finds what is
left, and asks the store's update to take it over.
"""

from dataclasses import replace

from euradclim.config.gauges import Gauges
from euradclim.core.errors import InputError
from euradclim.core.grid import Domain
from euradclim.gauge_store.request import (
    Recovery,
    SourceFile,
    StoreState,
    UpdateRequest,
    reading_settings,
    setting_to_give_up_years,
)
from euradclim.record import upgrade
from euradclim.record.history import History
from euradclim.record.ledger import GaugeFiles
from euradclim.record.raw_files import RawFile, name_in
from euradclim.record.upgrade import EarlierGauges


def find_earlier_gauges(
    history: History, ledger_entry: GaugeFiles | None, stored: StoreState | None
) -> EarlierGauges:
    """Collect which sources earlier runs read, and which of their yearly tables are still whole.

    Parameters
    ----------
    ledger_entry, stored
        The ledger's entry for the gauges and the store's state in it, or None if there is none.
    """
    record = history.record
    from_upgrade = upgrade.earlier_gauges(record)
    if from_upgrade and ledger_entry is None and not history.ledger.has_lost_gauges:
        return from_upgrade

    earlier = EarlierGauges()
    if ledger_entry and stored:
        earlier.files = ledger_entry.files
        earlier.paths = stored.paths
        years = set(stored.stored_years)
    else:
        # Without the ledger, the last run's table of checksums still names the sources.
        for row in history.checksums.get("gauges", ()):
            path = row["file"]
            place = record.place(path)
            earlier.files.append(RawFile(place, name_in(path), None, None, row["sha256"], place))
            earlier.paths[place] = path
        years = _years_of_earlier_runs(history)
    for year in sorted(years):
        table = history.paths.gauges.year(year)
        earlier.tables[year] = table if record.is_whole(table) else None
    earlier.may_have_stood = upgrade.has_had_gauge_store(history.manifest)
    return earlier


def _years_of_earlier_runs(history: History) -> set[int]:
    """Find the years that have a gauge table, or that should have one by the last run's config."""
    tables = history.paths.gauges.path.parent.glob("[0-9][0-9][0-9][0-9].parquet")
    years = {int(table.stem) for table in tables}
    if history.config and history.config.gauges:
        period = history.config.period
        years.update(range(period.start.year, period.end.year + 1))
    return years


def _refuse_losing_readings(request: UpdateRequest, earlier: EarlierGauges) -> None:
    """Raise `InputError` if both a source and a year's table are gone, and were not given up."""
    lost_years = sorted(
        year
        for year, table in earlier.tables.items()
        if table is None and year not in request.given_up_years
    )
    if lost_years and request.missing:
        source = earlier.paths[request.missing[0]]
        raise InputError(
            f"The gauge table of {lost_years[0]} would be made again, as its stored copies are "
            f"gone or damaged, but it was made from {source}, which is gone. No job has run. "
            "Bring the file back. To give up its readings, set\n  "
            + setting_to_give_up_years(lost_years)
        )


def with_recovery(
    request: UpdateRequest,
    earlier: EarlierGauges,
    history: History,
    settings: Gauges,
    domain: Domain,
) -> UpdateRequest:
    """Extend a request, so that readings which today's files may lack come from the yearly tables.

    `settings` and `domain` are today's. They stand in for the last run's, if those are unknown.
    """
    _refuse_losing_readings(request, earlier)
    tables = {year: table for year, table in earlier.tables.items() if table}
    sources = [
        SourceFile(place, earlier.paths[place]) for place in [*request.missing, *request.changed]
    ]
    if earlier.may_have_stood and tables and not request.missing:
        # A source that holds only recent days may have dropped readings that the tables still
        # have. Those are kept under a made-up missing source, named after the first table.
        table = min(tables.values())
        stand_in = SourceFile(f"{history.record.place(table)} (recovered)", f"{table} (recovered)")
        sources.insert(0, stand_in)
        request = replace(request, missing=[stand_in.place])

    last_config = history.last_config or history.config
    last_settings = last_config.gauges if last_config and last_config.gauges else settings
    last_work_grid = (history.domain or domain).work
    recovery = Recovery(
        tables,
        sources,
        holder=sources[0] if sources else None,
        settings={
            source.place: reading_settings(last_settings, source.path, last_work_grid)
            for source in sources
        },
        problems=earlier.problems,
    )
    return replace(request, recovery=recovery)
