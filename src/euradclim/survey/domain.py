"""Choose a run's three grids, which together are its `Domain`.

- The source grid is the composites' own.
- The product grid is the part of it within the config's `bbox`.
- The work grid adds a margin to that, so that cells near the edge of the box get the values that a
  run on the whole grid would give them.

Without a `bbox`, all three are the same.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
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

# The grid is read from this many composites. So many files are tried at most to find those.
_SAMPLE_SIZE = 9
_MAX_TRIES = 500


@dataclass
class _GridVotes:
    """A grid, the first sampled file on it, and the number of sampled files on it."""

    placement: Placement
    first_file: InputFile
    count: int = 1


def _read_placement(
    opener: InputOpener, entry: InputFile, config: Config, quantity: str
) -> Placement:
    """Read the grid of a file's first composite of this quantity, or raise `BrokenFile`."""
    with open_radar(opener, entry, Overrides.of(config.radar)) as file:
        frames = file.frames(quantity)
        if not frames:
            for any_quantity in QUANTITIES:
                file.frames(any_quantity)  # an error here may be why no quantity was found
            cause = f"it holds {file.contents()} and no {quantity}"
            raise BrokenFile(cause, "Use composites of rain, or set radar.quantity.")
        return file.place(frames[0])


def _sample_grids(
    config: Config, entries: Sequence[InputFile], quantity: str
) -> tuple[list[_GridVotes], str]:
    """Read the grids of some composites from all over the period.

    Returns the distinct grids, commonest first, and the error of the first unreadable file.
    """
    # All times of a Zarr store share one grid, so the store votes once.
    files = {entry.path if entry.is_in_store else entry: entry for entry in entries}
    grids: list[_GridVotes] = []
    first_error = ""
    with InputOpener() as opener:
        for entry in islice(spread_out(list(files.values()), _SAMPLE_SIZE), _MAX_TRIES):
            try:
                placement = _read_placement(opener, entry, config, quantity)
            except BrokenFile as error:
                first_error = first_error or f"{entry}: {error.cause}. {error.remedy}"
                continue
            for known in grids:
                if known.placement.grid.is_like(placement.grid):
                    known.count += 1
                    break
            else:
                grids.append(_GridVotes(placement, entry))
            if sum(known.count for known in grids) == _SAMPLE_SIZE:
                break
    return sorted(grids, key=lambda known: known.count, reverse=True), first_error


def source_grid(config: Config, entries: Sequence[InputFile], quantity: str) -> Placement | str:
    """Find the composites' grid: the commonest one in a sample of `entries`.

    `radar.grid_from` names a file to use in place of the sample. Composites that are still to be
    downloaded are on OPERA's grid.

    Returns
    -------
    The grid's placement, or a message if no composite can be read.

    Raises
    ------
    InputError
        If a second grid is more than half as common as the first.
    """
    if config.radar.grid_from:
        entries = [archive.loose(config.radar.grid_from)]
    elif config.radar.path is None:
        return Placement(Grid.opera())
    grids, first_error = _sample_grids(config, entries, quantity)
    if not grids:
        return f"No composite of the period is readable. The first is {first_error}"
    commonest = grids[0]
    if len(grids) > 1 and grids[1].count * 2 > commonest.count:
        second = grids[1]
        raise InputError(
            f"The composites are on different grids: {commonest.first_file} "
            f"({commonest.placement.grid}) and {second.first_file} ({second.placement.grid}). "
            "Name a file on the right one in radar.grid_from."
        )
    return commonest.placement


def notices(placement: Placement) -> Iterator[str]:
    """Yield sentences for the user on anything unusual about the composites' grid."""
    grid = placement.grid
    if placement.remark:
        yield f"The composites' grid is read as {grid}: {placement.remark}."
    if grid.ground_scale:
        yield (
            f"The projection's scale is {1 / grid.ground:.3g} at the grid's centre, so "
            "distances and areas are corrected by that."
        )


def margin_km(config: Config) -> float:
    """Return the distance in km from which a cell's value can be influenced, given the static mask.

    Each step reaches some way beyond the one before, so their reaches add up. Optical flow has no
    strict reach, though, so with it no margin is exact. The longest reach is then enough, as one
    step hardly changes what the next takes from the far end of its own.
    """
    uses_motion = config.uses("motion")
    reaches_km: list[float] = []
    if uses_motion:
        reaches_km.append(MOTION_KM)
    if config.gauges:
        if config.uses("outliers"):
            reaches_km.append(OUTLIERS_KM)
        reaches_km.append(merge_method(config).margin_km)
    return DONORS_KM + (max(reaches_km) if uses_motion else sum(reaches_km))


def make_domain(config: Config, source: Grid, kept: Domain | None = None) -> Domain:
    """Derive the product grid and the work grid from the `source` grid and the config's `bbox`.

    `kept` is the domain of finished days that cannot be made again. It is returned if it differs
    only by a wider margin, so that those days stay current.
    """
    box = config.bbox
    if box is None:
        return Domain(source, source, source)
    product = part_within(source, box.west, box.south, box.east, box.north, "bbox")
    margin_m = 1000 * margin_km(config) + 2 * source.cell_m
    work = source.around(product.x, product.y, margin_m) or product
    if kept and kept.source == source and kept.product == product and kept.work.window_of(work):
        return kept
    return Domain(source, work, product)
