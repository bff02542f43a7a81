"""Choosing a run's grids: the composites' own, and the parts that a bounding box needs."""

from collections.abc import Iterator, Sequence
from itertools import islice

from euradclim.config.model import Config
from euradclim.core.errors import BrokenFile, InputError
from euradclim.core.grid import Domain, Grid, part_within
from euradclim.core.units import QUANTITIES
from euradclim.inputs.files import archive
from euradclim.inputs.files.archive import InputFile, InputOpener
from euradclim.inputs.grids.placement import Placement
from euradclim.inputs.radar.composite import Overrides
from euradclim.inputs.radar.day import open_radar
from euradclim.science.clutter.static_mask import DONORS_KM
from euradclim.science.merge.methods import merge_method
from euradclim.science.merge.outliers import OUTLIERS_KM
from euradclim.science.motion import MOTION_KM
from euradclim.survey.radar_files import spread_out

_VOTERS, _TRIES = 9, 500


def source_grid(config: Config, entries: Sequence[InputFile], quantity: str) -> Placement | str:
    """The commonest grid in a sample of the composites, or why none can be read."""
    if config.radar.grid_from:
        entries = [archive.loose(config.radar.grid_from)]
    elif config.radar.path is None:
        return Placement(Grid.opera())
    votes: list[list[tuple[Placement, InputFile]]] = []
    failure = ""
    with InputOpener() as reader:
        files = {entry.path if entry.is_in_store else entry: entry for entry in entries}
        for entry in islice(spread_out(list(files.values()), _VOTERS), _TRIES):
            try:
                with open_radar(reader, entry, Overrides.of(config.radar)) as file:
                    if not (frames := file.frames(quantity)):
                        for each in QUANTITIES:
                            file.frames(each)  # its fault may be why no quantity was found
                        cause = f"it holds {file.contents()} and no {quantity}"
                        raise BrokenFile(cause, "Use composites of rain, or set radar.quantity.")
                    placed = file.place(frames[0])
            except BrokenFile as error:
                failure = failure or f"{entry}: {error.cause}. {error.remedy}"
                continue
            party = next((party for party in votes if party[0][0].grid.is_like(placed.grid)), None)
            if party is None:
                votes.append(party := [])
            party.append((placed, entry))
            if sum(map(len, votes)) == _VOTERS:
                break
    if not votes:
        return f"No composite of the period is readable. The first is {failure}"
    votes.sort(key=len, reverse=True)
    if len(votes) > 1 and len(votes[1]) * 2 > len(votes[0]):
        (one, one_file), (other, other_file) = votes[0][0], votes[1][0]
        raise InputError(
            f"The composites are on different grids: {one_file} ({one.grid}) and {other_file} "
            f"({other.grid}). Name a file on the right one in radar.grid_from."
        )
    return votes[0][0][0]


def notices(placed: Placement) -> Iterator[str]:
    grid = placed.grid
    if placed.remark:
        yield f"The composites' grid is read as {grid}: {placed.remark}."
    if grid.ground_scale:
        yield (
            f"The projection's scale is {1 / grid.ground:.3g} at the grid's centre, so "
            "distances and areas are corrected by that."
        )


def margin_km(config: Config) -> float:
    """How far from a cell its value can be influenced, given the static mask.

    Optical flow has no strict reach, so with it no margin is exact. The steps' reaches then need
    not add up, as one step hardly changes what the next takes from the end of its own.
    """
    reaches = [MOTION_KM * config.uses("motion")]
    if config.gauges:
        reaches += [OUTLIERS_KM * config.uses("outliers"), merge_method(config).margin_km]
    return DONORS_KM + (max(reaches) if config.uses("motion") else sum(reaches))


def make_domain(config: Config, source: Grid, kept: Domain | None = None) -> Domain:
    """The domain of days that must be `kept` serves if it differs only by a wider margin."""
    box = config.bbox
    if box is None:
        return Domain(source, source, source)
    product = part_within(source, box.west, box.south, box.east, box.north, "bbox")
    work = source.around(product.x, product.y, 1000 * margin_km(config) + 2 * source.cell_m)
    work = work or product
    if kept and (kept.source, kept.product) == (source, product) and kept.work.window_of(work):
        return kept
    return Domain(source, work, product)
