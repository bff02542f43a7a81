"""Listing and opening input files, in folders or inside tar and zip archives that stay packed.

An `InputFile` says where one file is. A *loose* file lies on disk by itself, and a *member* lies
in an archive. That archive may itself be a member of another, as in a month of daily tars, but no
deeper. `walk` and `members` find the files, and an `InputOpener` opens any of them as a stream.

While a file is open, an exception counts as damage to that file and becomes `BrokenFile`, with
the exceptions that `damage` describes. So do nothing but decode while a file is open.
"""

import gzip
import io
import os
import tarfile
import tempfile
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from typing import IO, Any, NamedTuple, Self, cast

from euradclim.core.errors import BrokenFile, InputError
from euradclim.inputs.files import zarr_archive
from euradclim.inputs.files.damage import MonitoredFile, classify_errors

# Members and gzipped files are unpacked into memory, so their size is limited, to 1 GiB.
MAX_MEMBER_BYTES = 1 << 30
# The `offset` of an `InputFile` that stands for a Zarr store, or for one time in it.
IN_STORE = -1

_COMPRESSED_TAR_ENDINGS = (".tar.gz", ".tgz", ".tar.bz2", ".tbz2", ".tar.xz", ".txz")
_ARCHIVE_ENDINGS = (".zip", ".tar", *_COMPRESSED_TAR_ENDINGS)
# Stands between an inner archive and its member, as in `inner.tar!/name`.
_INNER_SEPARATOR = "!/"
_MAX_OPEN_ARCHIVES = 8
_GUNZIP_BLOCK_BYTES = 1 << 20


class InputFile(NamedTuple):
    """Where an input file is, with a size and a stamp that show when it has changed.

    Attributes
    ----------
    path
        The path on disk of the file itself, or of the archive or Zarr store that holds it.
    member
        Its name within that archive, or "" for a loose file. A member of an archive in an archive
        is named like `inner.tar!/name`.
    size
        In bytes, or -1 for a file that does not exist.
    stamp
        A number that changes with the content: a modification time (in nanoseconds for a loose
        file, in seconds in a tar), a zip member's CRC, or a digest for a time in a Zarr store.
    offset
        Where a tar member's content starts, in bytes, or `IN_STORE`.
    """

    path: str
    member: str
    size: int
    stamp: int
    offset: int = 0

    @property
    def name(self) -> str:
        """The file's name, without any folder or archive."""
        return (self.member or self.path).rpartition("/")[2]

    @property
    def is_in_store(self) -> bool:
        """Whether this is a Zarr store or one time in it."""
        return self.offset == IN_STORE

    @property
    def inner(self) -> str:
        """The name of the inner archive that holds the file, or "" if it is not nested."""
        inner, separator, _ = self.member.partition(_INNER_SEPARATOR)
        return inner if separator and is_archive(inner) else ""

    @property
    def archive(self) -> str:
        """The archive that holds the file directly: `path`, or `path!inner.tar` if it is nested."""
        return f"{self.path}!{self.inner}" if self.inner else self.path

    def __str__(self) -> str:
        return f"{self.path}!{self.member}" if self.member else self.path


def is_archive(name: str) -> bool:
    """Return whether a file name ends like that of a zip or a tar, compressed or not."""
    return name.lower().endswith(_ARCHIVE_ENDINGS)


def _is_zip(name: str) -> bool:
    return name.lower().endswith(".zip")


def _is_hidden(name: str) -> bool:
    """Whether it is a dot file, macOS's metadata folder, or a lock file of Microsoft Office."""
    return name.startswith((".", "__MACOSX", "~$"))


def loose(path: str) -> InputFile:
    """Describe a file on disk by its present size and modification time.

    A missing file, or a link to nothing, gets size -1. The job that opens it then fails, as it
    would on any other I/O error.
    """
    try:
        status = os.stat(path)
    except (FileNotFoundError, NotADirectoryError):
        return InputFile(path, "", -1, 0)
    return InputFile(path, "", status.st_size, status.st_mtime_ns)


def watched(path: str) -> InputFile:
    """Describe a file or a folder with a stamp that changes when it does.

    A folder's stamp is the time of its last change of status (ctime). Its modification time would
    not do, since rsync and tar set that back after they have added files.
    """
    if not os.path.isdir(path):
        return loose(path)
    return InputFile(path, "", 0, os.stat(path).st_ctime_ns)


def walk(
    roots: Iterable[str],
    skip: Iterable[str] = (),
    keeps_stores: bool = False,
    seen: list[InputFile] | None = None,
) -> Iterator[str]:
    """Yield the path of every file below `roots`.

    Links are followed, but no folder is listed twice. Hidden files and folders are left out, and
    archives are not entered.

    Parameters
    ----------
    roots
        Folders, or single files.
    skip
        Folders to leave out, such as the results folder.
    keeps_stores
        Whether to yield a Zarr store as one path, ending in a slash, in place of its files.
    seen
        A list to which each folder is appended, with the stamp that it had before it was listed.
        A later look at these stamps tells whether files have come or gone.
    """
    visited = {os.path.realpath(path) for path in skip}
    pending = sorted(set(roots), reverse=True)
    while pending:
        path = pending.pop()
        real_path = os.path.realpath(path)
        if real_path in visited:
            continue
        visited.add(real_path)
        if not os.path.isdir(path):
            yield path
            continue
        if seen is not None:
            seen.append(watched(path))
        with os.scandir(path) as listing:
            children = sorted((child.name, child.is_dir()) for child in listing)
        if keeps_stores and any(name in zarr_archive.METADATA_NAMES for name, _ in children):
            if seen is not None:
                # Appending to a store adds chunks to the folders of its arrays.
                seen += [watched(f"{path}/{name}") for name, _ in children]
            yield f"{path}/"
            continue
        for name, is_folder in children:
            if _is_hidden(name):
                continue
            if is_folder:
                pending.append(f"{path}/{name}")
            else:
                yield f"{path}/{name}"


def members(path: str) -> tuple[list[InputFile], str]:
    """List the files in a tar or zip archive, without hidden ones.

    Returns
    -------
    files
        The members. Of a damaged archive, those that could be listed before the damage.
    damage
        What stopped the listing, as the cause of a `BrokenFile`, or "" if it is complete.
    """
    with MonitoredFile(path) as disk_file:
        return _list_members(disk_file, io.BufferedReader(disk_file), path, inner="")


def files_in(paths: Iterable[str]) -> Iterator[InputFile]:
    """Yield each loose file among these paths, and each member of the archives among them.

    Raises InputError for a damaged archive, as its missing members would go unnoticed.
    """
    for path in paths:
        if not is_archive(path):
            yield loose(path)
            continue
        listed, damage = members(path)
        if damage:
            raise InputError(f"{path}: {damage}. Download it again.")
        yield from listed


def _list_members(
    disk_file: MonitoredFile | None, stream: IO[bytes], path: str, inner: str
) -> tuple[list[InputFile], str]:
    """List the archive in `stream`, which is the file at `path` or its member `inner`."""
    prefix = inner + _INNER_SEPARATOR if inner else ""
    list_files = _zip_members if _is_zip(inner or path) else _tar_members
    files = []
    damage = ""
    try:
        with classify_errors(disk_file):
            for file in list_files(stream, path, prefix):
                if not _is_hidden(file.name) and "__MACOSX/" not in file.member:
                    files.append(file)
    except BrokenFile as error:
        damage = error.cause
    return files, damage


def _zip_members(stream: IO[bytes], path: str, prefix: str) -> Iterator[InputFile]:
    for info in zipfile.ZipFile(stream).infolist():
        if not info.is_dir():
            yield InputFile(path, prefix + info.filename, info.file_size, info.CRC)


def _tar_members(stream: IO[bytes], path: str, prefix: str) -> Iterator[InputFile]:
    tar = tarfile.open(fileobj=stream)  # noqa: SIM115
    for info in tar:
        if info.isfile():
            yield InputFile(path, prefix + info.name, info.size, int(info.mtime), info.offset_data)
    _require_end_mark(tar)


def _require_end_mark(tar: Any) -> None:
    """Check that a tar was listed up to the block of zeros that ends it.

    tarfile silently takes a cut or garbled header for the end of the archive.
    """
    tar.fileobj.seek(tar.offset)
    if tar.fileobj.read(tarfile.BLOCKSIZE) != bytes(tarfile.BLOCKSIZE):
        raise BrokenFile("it is truncated or damaged (no end-of-archive mark)")


def _too_large_error(size_text: str) -> BrokenFile:
    return BrokenFile(
        f"it unpacks to {size_text} bytes, past the limit of {MAX_MEMBER_BYTES:,} for a packed "
        "file",
        "Unpack it yourself if it really is input.",
    )


def _gunzip(stream: IO[bytes]) -> IO[bytes]:
    """Decompress a gzipped stream into memory, stopping at the size limit."""
    content = io.BytesIO()
    with gzip.GzipFile(fileobj=stream) as compressed:
        while block := compressed.read(_GUNZIP_BLOCK_BYTES):
            content.write(block)
            if content.tell() > MAX_MEMBER_BYTES:
                raise _too_large_error(f"over {MAX_MEMBER_BYTES:,}")
    content.seek(0)
    return content


class _OpenArchive(NamedTuple):
    """An archive that is kept open between reads of its members."""

    disk_file: MonitoredFile | None  # None for an inner archive, which is held in memory
    content: Any  # a `ZipFile`, or the decompressed stream of a tar


class _KeptFile(NamedTuple):
    """The file that `InputOpener.keep` holds open."""

    key: InputFile | str  # the file, or the path of a Zarr store
    disk_file: MonitoredFile | None
    opened: Any


class InputOpener(ExitStack):
    """A context manager that opens input files, and keeps their archives open until it exits.

    Parameters
    ----------
    wanted
        The files that will be opened, if they are known. A compressed tar can only be read
        forwards, so a step back means decompressing it from its start. The wanted members of
        such a tar are therefore copied to a temporary file (the spool) as they are passed.
    """

    def __init__(self, wanted: Sequence[InputFile] = ()) -> None:
        super().__init__()
        self._wanted = wanted
        self._archives: dict[str, _OpenArchive] = {}
        self._store: zarr_archive.ZarrArchive | None = None
        # For each outer archive's path, its members by name.
        self._outer_listings: dict[str, dict[str, InputFile]] = {}
        self._spool: IO[bytes] | None = None
        self._spool_offsets: dict[InputFile, int] = {}
        # A member is often opened twice in a row, to decode it and for its checksum.
        self._last_member: InputFile | None = None
        self._last_content = b""
        self._kept: _KeptFile | None = None
        self._kept_resources = self.enter_context(ExitStack())

    def __enter__(self) -> Self:
        return self

    @contextmanager
    def open(self, entry: InputFile, lazily: bool = False) -> Iterator[IO[bytes]]:
        """Open a file as a seekable binary stream, which is decompressed if it is gzipped.

        Parameters
        ----------
        entry
            The file to open.
        lazily
            Whether to unpack a zip member or a gzipped file bit by bit as it is read, without a
            size limit. Otherwise it is unpacked into memory at once.

        Raises
        ------
        BrokenFile
            If the file is empty, too large or damaged. Exceptions in the `with` block count as
            damage too, as `damage.classify_errors` describes.
        """
        with ExitStack() as resources:
            disk_file, stream = self._open_stream(entry, lazily, resources)
            with classify_errors(disk_file):
                yield stream

    @contextmanager
    def keep(
        self, entry: InputFile, opener: Callable[[Any], AbstractContextManager]
    ) -> Iterator[Any]:
        """Open a file with `opener`, and keep the result open until another file is kept.

        A file that holds many frames is thus parsed once. Errors are treated as in `open`.

        Parameters
        ----------
        entry
            The file to open.
        opener
            Takes the file's stream, and returns a context manager whose value is yielded. For a
            time in a Zarr store it takes the `ZarrArchive`. Its value is then reused for the
            store's other times, so it must serve for the days around the first one.
        """
        key = entry.path if entry.is_in_store else entry
        if self._kept is None or self._kept.key != key:
            self._kept = None
            self._kept_resources.close()
            source: zarr_archive.ZarrArchive | IO[bytes]
            if entry.is_in_store:
                disk_file = None
                source = self.store(entry.path)
            else:
                disk_file, source = self._open_stream(entry, False, self._kept_resources)
            with classify_errors(disk_file):
                opened = self._kept_resources.enter_context(opener(source))
            self._kept = _KeptFile(key, disk_file, opened)
        with classify_errors(self._kept.disk_file):
            yield self._kept.opened

    def store(self, path: str) -> zarr_archive.ZarrArchive:
        """Open the Zarr store at `path`. The most recent one stays open."""
        if self._store is None or self._store.path != path:
            with classify_errors(None):
                self._store = zarr_archive.ZarrArchive(path)
        return self._store

    def members_of(self, inner: InputFile) -> tuple[list[InputFile], str]:
        """List the files of an archive that is a member of another. Returns what `members` does."""
        try:
            with self.open(inner) as stream:
                return _list_members(None, stream, inner.path, inner.member)
        except BrokenFile as error:
            return [], error.cause

    def _open_stream(
        self, entry: InputFile, lazily: bool, resources: ExitStack
    ) -> tuple[MonitoredFile | None, IO[bytes]]:
        """Return the disk file that holds `entry`, if any, and a stream of its plain content.

        Whatever must be closed afterwards is put on `resources`.
        """
        if entry.size == 0:
            raise BrokenFile("it is empty")
        if entry.is_in_store:
            with classify_errors(None):
                return None, io.BytesIO(self.store(entry.path).content(entry.member))

        stream: IO[bytes]
        if entry.member:
            disk_file, stream = self._open_member(entry, lazily, resources)
        else:
            disk_file = resources.enter_context(MonitoredFile(entry.path))
            stream = io.BufferedReader(disk_file)

        # tarfile decompresses a .tar.gz itself.
        if not entry.name.lower().endswith(".gz") or is_archive(entry.name):
            return disk_file, stream
        with classify_errors(disk_file):
            if lazily:
                return disk_file, cast(IO[bytes], gzip.GzipFile(fileobj=stream))
            return disk_file, _gunzip(stream)

    def _open_member(
        self, entry: InputFile, lazily: bool, resources: ExitStack
    ) -> tuple[MonitoredFile | None, IO[bytes]]:
        """Open a member of an archive. Only a zip's members can be read lazily."""
        if lazily and _is_zip(entry.path):
            disk_file, zip_file = self._archive_of(entry)
            with classify_errors(disk_file):
                return disk_file, resources.enter_context(zip_file.open(entry.member))
        if entry.size > MAX_MEMBER_BYTES:
            raise _too_large_error(f"{entry.size:,}")
        if self._last_member != entry or entry.archive not in self._archives:
            self._last_content = self._read_member(entry)
            self._last_member = entry
        return self._archives[entry.archive].disk_file, io.BytesIO(self._last_content)

    def _archive_of(self, entry: InputFile) -> _OpenArchive:
        """Return the archive that holds `entry` directly, and open it if need be."""
        key = entry.archive
        if key in self._archives:
            return self._archives[key]
        if len(self._archives) >= _MAX_OPEN_ARCHIVES:
            oldest = self._archives.pop(next(iter(self._archives)))
            if oldest.disk_file:
                oldest.disk_file.close()

        if entry.inner:
            disk_file = None
            stream = self._load_inner_archive(entry)
        else:
            disk_file = self.enter_context(MonitoredFile(entry.path))
            stream = io.BufferedReader(disk_file)
        content: Any
        with classify_errors(disk_file):
            if _is_zip(key):
                content = zipfile.ZipFile(stream)
            else:
                content = tarfile.open(fileobj=stream).fileobj  # noqa: SIM115
        self._archives[key] = _OpenArchive(disk_file, content)
        return self._archives[key]

    def _load_inner_archive(self, entry: InputFile) -> IO[bytes]:
        """Read the inner archive that holds `entry` into memory, in place of any earlier one."""
        self._archives = {
            key: archive for key, archive in self._archives.items() if archive.disk_file
        }
        if entry.path not in self._outer_listings:
            files, _damage = members(entry.path)
            self._outer_listings[entry.path] = {file.member: file for file in files}
        inner = self._outer_listings[entry.path].get(entry.inner)
        if inner is None:
            raise BrokenFile(f"its archive no longer holds {entry.inner}")
        if inner.size > MAX_MEMBER_BYTES:
            raise _too_large_error(f"{inner.size:,}")
        return io.BytesIO(self._read_member(inner))

    def _read_member(self, entry: InputFile) -> bytes:
        """Read the whole of a member from its archive."""
        disk_file, source = self._archive_of(entry)
        with classify_errors(disk_file):
            if _is_zip(entry.archive):
                name = entry.member.removeprefix(entry.inner + _INNER_SEPARATOR)
                with source.open(name) as member:
                    return member.read(entry.size + 1)
            offset = entry.offset
            if entry.archive.lower().endswith(_COMPRESSED_TAR_ENDINGS) and entry in self._wanted:
                source, offset = self._spool_up_to(entry, source)
            source.seek(offset)
            content = source.read(entry.size)
            if len(content) < entry.size:
                raise BrokenFile("its archive ends in the middle of it")
            return content

    def _spool_up_to(self, entry: InputFile, tar: IO[bytes]) -> tuple[IO[bytes], int]:
        """Copy a tar's wanted members, up to and including `entry`, to the spool.

        Returns the spool, and the offset of `entry` in it.
        """
        if self._spool is None:
            self._spool = self.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        earlier = {
            other
            for other in self._wanted
            if other.path == entry.path
            and other.offset <= entry.offset
            and other.inner == entry.inner
        }
        for other in sorted(earlier - self._spool_offsets.keys(), key=lambda file: file.offset):
            if other.size <= MAX_MEMBER_BYTES:
                tar.seek(other.offset)
                spool_offset = self._spool.seek(0, os.SEEK_END)
                self._spool.write(tar.read(other.size))
                self._spool_offsets[other] = spool_offset
        return self._spool, self._spool_offsets[entry]
