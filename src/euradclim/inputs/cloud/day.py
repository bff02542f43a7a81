"""Reading a day's cloud images."""

import io
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from euradclim.config.step_settings import StepSettings
from euradclim.core.digests import digest
from euradclim.core.errors import BrokenFile
from euradclim.core.grid import Domain, Grid
from euradclim.core.version import __version__
from euradclim.inputs.cloud import classes
from euradclim.inputs.cloud.formats import open_cloud, start_in
from euradclim.inputs.cloud.image import CloudFile
from euradclim.inputs.cloud.pairing import USUAL_LEAD, scan_for
from euradclim.inputs.files.slots import CandidateFile, Slots, misnamed
from euradclim.science.clutter.cloud_mask import CloudImage
from euradclim.science.resampling import Pixels, rows_in_use
from euradclim.store import cache
from euradclim.store.atomic import write_bytes

_GEOMETRIES_KEPT = 4


@dataclass(frozen=True)
class CloudReading(StepSettings):
    scheme: str | None
    rainless_classes: list[int]
    nodata_classes: list[int]
    variable: str | None

    def scheme_of(self, file: CloudFile, name: str) -> classes.Scheme:
        own = classes.configured(self.scheme, self.rainless_classes, self.nodata_classes)
        return classes.establish(file.attrs, file.kind, own, name)

    def images(self, slots: Slots, domain: Domain) -> "CloudImages":
        return CloudImages(slots, domain, self)


def _resampled(pixels: Pixels, grid: Grid) -> np.ndarray:
    """Each geometry is resampled once, for all jobs."""
    stored = cache.path("cloud_index", digest([pixels.key(), grid.to_json(), __version__]), "npy")
    with suppress(FileNotFoundError, EOFError, ValueError):
        return np.load(stored)
    np.save(content := io.BytesIO(), index := pixels.over(grid))
    write_bytes(stored, content.getbuffer(), shared=True)
    return index


class CloudImages:
    """Reads only the rows over the radar grid."""

    def __init__(self, slots: Slots, domain: Domain, reading: CloudReading) -> None:
        self.slots, self.domain, self.reading = slots, domain, reading
        self._indices: dict[str, tuple[slice, np.ndarray]] = {}
        self.clear_sky_only: set[int] = set()

    def _learn(self, pixels: Pixels) -> None:
        found = rows_in_use(_resampled(pixels, self.domain.work), pixels.shape[1])
        if found is None:
            raise BrokenFile("its grid covers no part of the radar's", "Use images of this area.")
        if len(self._indices) >= _GEOMETRIES_KEPT:
            self._indices.clear()
        self._indices[pixels.key()] = found

    def _look(self, claim: CandidateFile, read: bool) -> CloudImage | Pixels:
        """The image, or only its pixels if it is not to be read or those are new."""
        end = self.slots.ends[claim.slot]
        with (
            self.slots.open(claim.entry) as stream,
            open_cloud(claim.entry.name, stream, self.domain.source, self.reading.variable) as file,
        ):
            if (start := scan_for(end, set(file.starts))) is None:
                named = start_in(claim.entry.name) or end - USUAL_LEAD
                raise misnamed(named, file.starts[0], "Rename the file.")
            if not read or (index := self._indices.get(file.pixels.key())) is None:
                return file.pixels
            scheme = self.reading.scheme_of(file, str(claim.entry))
            codes = file.read(file.starts.index(start), index[0])
            self.clear_sky_only.update([claim.slot] * scheme.clear_sky_only)
            return CloudImage(codes, scheme.table(), index[1])

    def _decode(self, claim: CandidateFile) -> CloudImage:
        # Resampling is our work and not decoding, so it is done while the file is closed.
        while isinstance(found := self._look(claim, read=True), Pixels):
            self._learn(found)
        return found

    def read(self, slot: int) -> CloudImage | None:
        """The image that goes with the slot's composite."""
        return self.slots.fill(slot, lambda claim: bool(self._look(claim, False)), self._decode)
