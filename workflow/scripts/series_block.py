"""Turn 30 days of the 1-h product into a block of the series store."""

from datetime import date
from pathlib import Path
from typing import Annotated

from euradclim.core.timeline import days_between
from euradclim.results.transposing import hours_of_days, write_series_block
from euradclim.running.scripts import Setting
from euradclim.store.layout import Layout


def main(
    first_day: Annotated[date, Setting("days.first")],
    last_day: Annotated[date, Setting("days.last")],
    netcdf: Annotated[bool, Setting("products.netcdf")],
    results: Layout,
    hours: list[Path],
    *,
    block: Path,
) -> None:
    source = hours_of_days(results, days_between(first_day, last_day), netcdf)
    write_series_block(source, source.frames[0].end, block)
