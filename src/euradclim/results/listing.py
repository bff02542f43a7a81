"""Listing the frames of a product, from a run's period or from the names of published files."""

from collections.abc import Iterable, Iterator
from datetime import date, datetime
from typing import Any

from euradclim.core.errors import InputError
from euradclim.core.timeline import DAY, HOUR, QUARTERS, days_between, hour_ends
from euradclim.inputs.files import archive, names
from euradclim.results.frames import ProductFrame, file_entry
from euradclim.results.readers.formats import PUBLISHED_SUFFIXES
from euradclim.store.layout import ODIM_PREFIX, Layout, odim_name, odim_stamp

# The products, and the interval that one field of each covers.
LENGTHS = {"1h": HOUR, "24h": DAY, "15min": QUARTERS.length}


def frames_of_days(
    paths: Layout, days: Iterable[date], netcdf: bool, product: str = "1h"
) -> Iterator[ProductFrame]:
    """List a run's frames of some days, without checking that their files exist.

    With `netcdf` they are those in the daily NetCDF stacks, and otherwise those in the ODIM files.
    """
    stacks = {"1h": paths.netcdf_1h, "24h": paths.netcdf_24h, "15min": paths.netcdf_15min}
    for day in days:
        stack = file_entry(stacks[product].day(day))
        ends = QUARTERS.ends(day) if product == "15min" else hour_ends(day)
        for position, end in enumerate(ends):
            if netcdf:
                yield ProductFrame(end, stack, position)
            else:
                name = odim_name(LENGTHS[product] // HOUR, odim_stamp(end))
                yield ProductFrame(end, file_entry(f"{paths.odim}/{name}"))


def frames_of_run(paths: Layout, product: str, config: dict[str, Any]) -> list[ProductFrame]:
    """List the frames in the period of a run's `config`, as its manifest records that.

    Files beyond that period are ignored, because they may have been made with other settings.
    """
    netcdf = config["products"]["quarter_hourly" if product == "15min" else "netcdf"]
    if product == "15min" and not netcdf:
        raise InputError(f"{paths.root} has no 15-minute product. Set products.quarter_hourly.")
    first_day = date.fromisoformat(config["period"]["start"])
    last_day = date.fromisoformat(config["period"]["end"])
    return list(frames_of_days(paths, days_between(first_day, last_day), netcdf, product))


def published_frames(root: str, product: str) -> list[ProductFrame]:
    """List the files under a folder or in an archive that are named like EURADCLIM's, by time."""
    prefix = ODIM_PREFIX.get(LENGTHS[product] // HOUR)
    frames: dict[datetime, ProductFrame] = {}
    for entry in archive.files_in(archive.walk([root])):
        name = entry.name
        end = names.time_in(name)
        if not (prefix and end and name.startswith(prefix) and name.endswith(PUBLISHED_SUFFIXES)):
            continue
        if end in frames:
            raise InputError(f"{entry} and {frames[end].entry} hold the same hour. Name one set.")
        frames[end] = ProductFrame(end, entry)
    return [frames[end] for end in sorted(frames)]
