"""Copy up to 30 days of the 1-h product into one block of the series store.

The store is chunked along time, so that a long series at one place is quick to read.
"""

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
    has_netcdf: Annotated[bool, Setting("products.netcdf")],
    results: Layout,
    hours: list[Path],
    *,
    block: Path,
) -> None:
    """Write the block, from the NetCDF product if the run has it, or else from the ODIM files.

    `hours` only makes the job depend on those files, which are read through `results`.
    """
    product = hours_of_days(results, days_between(first_day, last_day), has_netcdf)
    write_series_block(product, product.frames[0].end, block)
