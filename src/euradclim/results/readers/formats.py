"""The one place where a format is recognised and its reader is chosen."""

from collections.abc import Sequence
from pathlib import Path

from euradclim.inputs.files.archive import InputFile
from euradclim.results.frames import ProductFrame
from euradclim.results.readers.base import FileReader, Reader
from euradclim.results.readers.daily_stacks import DailyStackReader
from euradclim.results.readers.odim_files import OdimReader
from euradclim.results.readers.published_netcdf import PublishedNetcdfReader
from euradclim.results.readers.series_store import SeriesStoreReader
from euradclim.results.readers.single_fields import MixedFormatReader
from euradclim.store.layout import ODIM_PREFIX
from euradclim.store.series_store import SeriesStore

# The formats of files that are named like EURADCLIM's, by their suffix.
_PUBLISHED_FORMATS: dict[str, type[FileReader]] = {
    ".h5": OdimReader,
    ".nc": PublishedNetcdfReader,
}
PUBLISHED_SUFFIXES = tuple(_PUBLISHED_FORMATS)
_PUBLISHED_PREFIXES = tuple(ODIM_PREFIX.values())


def _format_of(entry: InputFile) -> type[FileReader]:
    """Recognise a file's format. One that is not named like EURADCLIM's is a run's daily stack."""
    name = entry.name
    if name.startswith(_PUBLISHED_PREFIXES):
        return _PUBLISHED_FORMATS[name[name.rindex(".") :]]
    return DailyStackReader


def file_reader(frames: Sequence[ProductFrame]) -> Reader:
    """Make the reader for the files of these frames. It opens the first, to learn the grid."""
    entries = {frame.entry for frame in frames}
    formats = {entry: _format_of(entry) for entry in entries}
    first_format = formats[frames[0].entry]
    description = first_format.describe(frames[0])
    if len(set(formats.values())) == 1:
        return first_format(description)
    readers = {entry: reader_class(description) for entry, reader_class in formats.items()}
    return MixedFormatReader(description, readers)


def store_reader(folder: Path) -> SeriesStoreReader | None:
    """Make the reader for the series store in a folder. Returns None unless one is finished."""
    store = SeriesStore.find(folder)
    return SeriesStoreReader(store) if store else None
