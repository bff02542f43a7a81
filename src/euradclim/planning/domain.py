"""Choosing a run's grids: the composites' own, and the parts that a bounding box needs."""

from collections.abc import Iterator, Sequence

import numpy as np

from euradclim.config.model import Config
from euradclim.core.errors import BrokenFile, InputError
from euradclim.core.grid import Domain, Grid
from euradclim.inputs import archive
from euradclim.inputs.archive import Entry, Reader
from euradclim.inputs.radar.day import open_radar
from euradclim.science.clutter.static_mask import DONORS_KM
from euradclim.science.merge.methods import merge_method
from euradclim.science.merge.outliers import FAULT_KM
from euradclim.science.motion import MOTION_KM

_VOTERS = 9


def _spread_out(entries: Sequence[Entry]) -> Iterator[Entry]:
    step = max(len(entries) // _VOTERS, 1)
    for first in range(step):
        yield from entries[first::step]


def source_grid(config: Config, entries: Sequence[Entry]) -> Grid | str:
    """The commonest grid in a sample of the composites, or why none can be read."""
    if config.radar.grid_from:
        entries = [archive.loose(config.radar.grid_from)]
    elif config.radar.path is None:
        return Grid.opera()
    votes: list[list[tuple[Grid, Entry]]] = []
    failure = ""
    with Reader() as reader:
        for entry in _spread_out(entries):
            try:
                with open_radar(reader, entry) as file:
                    grid = file.grid()
            except BrokenFile as error:
                failure = failure or f"{entry}: {error.cause}. {error.remedy}"
                continue
            party = next((party for party in votes if party[0][0].is_like(grid)), None)
            if party is None:
                votes.append(party := [])
            party.append((grid, entry))
            if sum(map(len, votes)) == _VOTERS:
                break
    if not votes:
        return f"No composite of the period is readable. The first is {failure}"
    votes.sort(key=len, reverse=True)
    if len(votes) > 1 and len(votes[1]) * 2 > len(votes[0]):
        (one, one_file), (other, other_file) = votes[0][0], votes[1][0]
        raise InputError(
            f"The composites are on different grids: {one_file} ({one}) and {other_file} "
            f"({other}). Name a file on the right one in radar.grid_from."
        )
    return votes[0][0][0]


def margin_km(config: Config) -> float:
    """How far from a cell its value can be influenced, given the static mask."""
    margin = DONORS_KM + MOTION_KM * config.uses("motion")
    if config.gauges is None:
        return margin
    return margin + FAULT_KM * config.uses("outliers") + merge_method(config).margin_km


def make_domain(config: Config, source: Grid) -> Domain:
    box = config.bbox
    if box is None:
        return Domain(source, source, source)
    lon, lat = np.linspace(box.west, box.east, 301), np.linspace(box.south, box.north, 301)
    x, y = source.project(*np.meshgrid(lon, lat))
    finite = np.isfinite(x) & np.isfinite(y)
    product = source.around(x[finite], y[finite]) if finite.any() else None
    if product is None:
        (west, south), (east, north) = source.corners["LL"], source.corners["UR"]
        raise InputError(
            f"bbox lies outside the radar grid, which runs from {west:.1f} E, {south:.1f} N to "
            f"{east:.1f} E, {north:.1f} N. Correct it."
        )
    work = source.around(product.x, product.y, 1000 * margin_km(config) + 2 * source.dx)
    return Domain(source, work or product, product)
