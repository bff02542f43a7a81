"""Reading the cloud image that goes with each composite of a day.

The images are on the satellite's pixels. Each radar cell takes the pixel over its centre, through
an index that is the same for all images with the same geometry. That index is worked out once and
cached, and only the image rows that it points into are read.
"""

import io
from collections.abc import Iterator
from contextlib import contextmanager, suppress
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

# How many indices a job holds in memory. Each is as large as the work grid.
_MAX_GEOMETRIES = 4


@dataclass(frozen=True)
class CloudReading(StepSettings):
    """The `cloud.*` settings of these names, with which a run reads its cloud images.

    Attributes
    ----------
    scheme
        The name of the class scheme, for files that do not reveal theirs.
    rainless_classes, nodata_classes
        The user's own codes, in place of a named scheme.
    variable
        The name of the cloud variable in NetCDF files.
    """

    scheme: str | None
    rainless_classes: list[int]
    nodata_classes: list[int]
    variable: str | None

    def scheme_of(self, file: CloudFile, name: str) -> classes.Scheme:
        """Decide the class scheme of an open file, which an error message calls `name`."""
        fallback = classes.from_settings(self.scheme, self.rainless_classes, self.nodata_classes)
        return classes.establish(file.attrs, file.kind, fallback, name)

    def images(self, slots: Slots, domain: Domain) -> "CloudImages":
        """Return a reader of one day's images with these settings."""
        return CloudImages(slots, domain, self)


def _cached_pixel_index(pixels: Pixels, grid: Grid) -> np.ndarray:
    """Return `pixels.over(grid)`, through a cache on disk that all jobs share."""
    path = cache.path("cloud_index", digest([pixels.key(), grid.to_json(), __version__]), "npy")
    with suppress(FileNotFoundError, EOFError, ValueError):  # absent or damaged
        return np.load(path)
    index = pixels.over(grid)
    content = io.BytesIO()
    np.save(content, index)
    write_bytes(path, content.getbuffer(), shared=True)
    return index


class CloudImages:
    """Reads the cloud images of one day.

    Attributes
    ----------
    slots
        The day's candidate files. It records which were used, and their problems.
    domain
        The run's grids. The images are resampled to `domain.work`.
    reading
        How to read them.
    clear_sky_only
        The slots read so far whose image is a plain cloud mask, without cloud types.
    """

    def __init__(self, slots: Slots, domain: Domain, reading: CloudReading) -> None:
        self.slots = slots
        self.domain = domain
        self.reading = reading
        self.clear_sky_only: set[int] = set()
        # For each geometry's key: the image rows over the work grid, and each cell's flat index
        # within those rows.
        self._geometries: dict[str, tuple[slice, np.ndarray]] = {}

    def read(self, slot: int) -> CloudImage | None:
        """Read the image that goes with a slot's composite, or return None if there is none."""
        return self.slots.fill(slot, self._is_usable, self._decode)

    @contextmanager
    def _open_scan(self, candidate: CandidateFile) -> Iterator[tuple[CloudFile, int]]:
        """Open a candidate, and yield it with the index of the image for its slot."""
        end = self.slots.ends[candidate.slot]
        name = candidate.entry.name
        with (
            self.slots.open(candidate.entry) as stream,
            open_cloud(name, stream, self.domain.source, self.reading.variable) as file,
        ):
            start = scan_for(end, set(file.starts))
            if start is None:
                named_start = start_in(name) or end - USUAL_LEAD
                raise misnamed(named_start, file.starts[0], "Rename the file.")
            yield file, file.starts.index(start)

    def _is_usable(self, candidate: CandidateFile) -> bool:
        """A file that opens and has the slot's scan is usable. Any other raises `BrokenFile`."""
        with self._open_scan(candidate):
            return True

    def _decode(self, candidate: CandidateFile) -> CloudImage:
        """Read a candidate's image. One with a new geometry is opened twice."""
        while True:
            with self._open_scan(candidate) as (file, frame):
                pixels = file.pixels
                if geometry := self._geometries.get(pixels.key()):
                    rows, pixel_index = geometry
                    scheme = self.reading.scheme_of(file, str(candidate.entry))
                    codes = file.read(frame, rows)
                    if scheme.clear_sky_only:
                        self.clear_sky_only.add(candidate.slot)
                    return CloudImage(codes, scheme.table(), pixel_index)
            # With the file closed, a failure of our resampling is not taken for damage to it.
            self._add_geometry(pixels)

    def _add_geometry(self, pixels: Pixels) -> None:
        geometry = rows_in_use(_cached_pixel_index(pixels, self.domain.work), pixels.shape[1])
        if geometry is None:
            raise BrokenFile("its grid covers no part of the radar's", "Use images of this area.")
        if len(self._geometries) >= _MAX_GEOMETRIES:
            self._geometries.clear()
        self._geometries[pixels.key()] = geometry
