"""Input files wherever they lie: loose, or inside tar and zip archives that stay packed.

The one place that tells a failing disk from a broken file. An error of the operating system is
raised as it is and fails the job. So is a fault of our own. Anything else that goes wrong while a
file is open is `BrokenFile`, so do nothing but decode it then.
"""

import errno
import gzip
import io
import os
import tarfile
import tempfile
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from typing import IO, Any, NamedTuple, Self, cast

from euradclim.core.errors import BrokenFile, InputError, InternalError
from euradclim.inputs.files import zarr_archive

MAX_MEMBER_BYTES = 1 << 30
_PACKED_TARS = (".tar.gz", ".tgz", ".tar.bz2", ".tbz2", ".tar.xz", ".txz")
ARCHIVES = (".zip", ".tar", *_PACKED_TARS)
# In place of an offset, for a time in a Zarr store.
IN_STORE, _WITHIN = -1, "!/"
_NOT_THE_FILES = (
    InputError,
    InternalError,
    MemoryError,
    ImportError,
    NameError,
    SyntaxError,
    AssertionError,
)


class InputFile(NamedTuple):
    """`stamp` changes with the content: a modification time, or a zip member's CRC.

    The member of an archive in an archive is named like `inner.tar!/name`.
    """

    path: str
    member: str
    size: int
    stamp: int
    offset: int = 0

    @property
    def name(self) -> str:
        return (self.member or self.path).rpartition("/")[2]

    @property
    def is_in_store(self) -> bool:
        return self.offset == IN_STORE

    @property
    def inner(self) -> str:
        """The archive that holds it within the outer one, if any."""
        inner, mark, _ = self.member.partition(_WITHIN)
        return inner if mark and is_archive(inner) else ""

    @property
    def archive(self) -> str:
        """The one that holds it directly."""
        return f"{self.path}!{self.inner}" if self.inner else self.path

    def __str__(self) -> str:
        return f"{self.path}!{self.member}" if self.member else self.path


def is_archive(name: str) -> bool:
    return name.lower().endswith(ARCHIVES)


def _hidden(name: str) -> bool:
    return name.startswith((".", "__MACOSX", "~$"))


def loose(path: str) -> InputFile:
    """A link to nothing gets size -1, and fails the job that needs it like any I/O error."""
    try:
        status = os.stat(path)
    except (FileNotFoundError, NotADirectoryError):
        return InputFile(path, "", -1, 0)
    return InputFile(path, "", status.st_size, status.st_mtime_ns)


def watched(path: str) -> InputFile:
    """A file or folder with a stamp that changes when it does.

    For a folder that is the time of its last change of status, since rsync and tar set its time of
    modification back after they have added files.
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
    """Every file below `roots`, once. Links are followed; hidden names are not.

    A Zarr store that is kept whole ends in a slash. `seen` gains each folder, with the time that
    it had before it was listed.
    """
    visited = {os.path.realpath(path) for path in skip}
    pending = sorted(set(roots), reverse=True)
    while pending:
        path = pending.pop()
        if (real := os.path.realpath(path)) in visited:
            continue
        visited.add(real)
        if not os.path.isdir(path):
            yield path
            continue
        if seen is not None:
            seen.append(watched(path))
        with os.scandir(path) as listing:
            items = sorted((item.name, item.is_dir()) for item in listing)
        if keeps_stores and any(name in zarr_archive.MARKS for name, _ in items):
            if seen is not None:  # its arrays, which gain chunks
                seen += [watched(f"{path}/{name}") for name, _ in items]
            yield f"{path}/"
            continue
        for name, is_folder in items:
            if is_folder and not _hidden(name):
                pending.append(f"{path}/{name}")
            elif not _hidden(name):
                yield f"{path}/{name}"


class _Watched(io.FileIO):
    """Remembers an error of the system, which a library above may swallow or rename."""

    failure: OSError | None = None

    def readinto(self, buffer: Any) -> int | None:
        try:
            return super().readinto(buffer)
        except OSError as error:
            self.failure = error
            raise

    def readall(self) -> bytes:
        try:
            return super().readall()
        except OSError as error:
            self.failure = error
            raise


def _is_system_error(error: BaseException) -> bool:
    # Offsets taken from damaged content lead to impossible seeks, which say nothing of the disk.
    bad_seek = (None, errno.EINVAL, errno.EOVERFLOW)
    return isinstance(error, OSError) and error.errno not in bad_seek


@contextmanager
def _blaming(file: _Watched | None) -> Iterator[None]:
    try:
        yield
    except _NOT_THE_FILES:
        raise
    except Exception as error:
        if file and file.failure:
            raise OSError(file.failure.errno, file.failure.strerror, file.name) from error
        if isinstance(error, BrokenFile) or _is_system_error(error):
            raise
        detail = " ".join(str(error).split())[:160] or type(error).__name__
        raise BrokenFile(f"it is truncated or damaged ({detail})") from error


def members(path: str) -> tuple[list[InputFile], str]:
    """An archive's files, as far as they can be listed, and what stopped that, if anything."""
    with _Watched(path) as raw:
        return _listed(raw, io.BufferedReader(raw), path, "")


def _listed(
    raw: _Watched | None, stream: IO[bytes], path: str, inner: str
) -> tuple[list[InputFile], str]:
    found, within, damage = [], inner and inner + _WITHIN, ""
    try:
        with _blaming(raw):
            if (inner or path).lower().endswith(".zip"):
                for item in zipfile.ZipFile(stream).infolist():
                    if not item.is_dir():
                        found.append(
                            InputFile(path, within + item.filename, item.file_size, item.CRC)
                        )
            else:
                tar = tarfile.open(fileobj=stream)  # noqa: SIM115
                for info in tar:
                    if info.isfile():
                        name, stamp = within + info.name, int(info.mtime)
                        found.append(InputFile(path, name, info.size, stamp, info.offset_data))
                _require_end_mark(tar)
    except BrokenFile as error:
        damage = error.cause
    return [e for e in found if not _hidden(e.name) and "__MACOSX/" not in e.member], damage


def _require_end_mark(tar: Any) -> None:
    """tarfile takes a cut or garbled header for the end of the archive."""
    tar.fileobj.seek(tar.offset)
    if tar.fileobj.read(tarfile.BLOCKSIZE) != bytes(tarfile.BLOCKSIZE):
        raise BrokenFile("it is truncated or damaged (no end-of-archive mark)")


def _too_large(size: str) -> BrokenFile:
    return BrokenFile(
        f"it unpacks to {size} bytes, past the limit of {MAX_MEMBER_BYTES:,} for a packed file",
        "Unpack it yourself if it really is input.",
    )


class InputOpener(ExitStack):
    """Opens entries, keeping their archives open.

    A compressed tar can only be read forwards. Name the `wanted` entries, and those in such a
    tar are fetched in one pass, through a temporary file.
    """

    def __init__(self, wanted: Sequence[InputFile] = ()) -> None:
        super().__init__()
        self._wanted = wanted
        self._archives: dict[str, tuple[_Watched | None, Any]] = {}
        self._store: zarr_archive.ZarrArchive | None = None
        self._inner: dict[str, dict[str, InputFile]] = {}
        self._spooled: dict[InputFile, int] = {}
        self._spool: IO[bytes] | None = None
        self._last: tuple[InputFile | None, bytes] = None, b""
        self._kept: tuple[InputFile | str, _Watched | None, Any] | None = None
        self._keeping = self.enter_context(ExitStack())

    def __enter__(self) -> Self:
        return self

    @contextmanager
    def open(self, entry: InputFile, lazily: bool = False) -> Iterator[IO[bytes]]:
        """A seekable stream. Errors in the `with` block are judged as the module describes.

        What is zipped or gzipped is unpacked at once, or `lazily` as it is read.
        """
        with ExitStack() as stack:
            raw, stream = self._stream(entry, lazily, stack)
            with _blaming(raw):
                yield stream

    @contextmanager
    def keep(
        self, entry: InputFile, opener: Callable[[Any], AbstractContextManager]
    ) -> Iterator[Any]:
        """Like `open`, but for what `opener` makes of it, which stays open for the next call.

        Of a time in a store, it gets the store, and serves for the days around that time.
        """
        key = entry.path if entry.is_in_store else entry
        if self._kept is None or self._kept[0] != key:
            self._kept = None
            self._keeping.close()
            raw, source = (
                (None, self.store(entry.path))
                if entry.is_in_store
                else self._stream(entry, False, self._keeping)
            )
            with _blaming(raw):
                self._kept = key, raw, self._keeping.enter_context(opener(source))
        with _blaming(self._kept[1]):
            yield self._kept[2]

    def store(self, path: str) -> zarr_archive.ZarrArchive:
        if self._store is None or self._store.path != path:
            with _blaming(None):
                self._store = zarr_archive.ZarrArchive(path)
        return self._store

    def members_of(self, inner: InputFile) -> tuple[list[InputFile], str]:
        """Like `members`, for an archive in an archive."""
        try:
            with self.open(inner) as stream:
                return _listed(None, stream, inner.path, inner.member)
        except BrokenFile as error:
            return [], error.cause

    def _stream(
        self, entry: InputFile, lazily: bool, stack: ExitStack
    ) -> tuple[_Watched | None, IO[bytes]]:
        if entry.size == 0:
            raise BrokenFile("it is empty")
        if entry.is_in_store:
            with _blaming(None):
                return None, io.BytesIO(self.store(entry.path).content(entry.member))
        streamed = lazily and entry.path.lower().endswith(".zip")
        if entry.member and entry.size > MAX_MEMBER_BYTES and not streamed:
            raise _too_large(f"{entry.size:,}")
        stream: IO[bytes]
        if entry.member and streamed:
            raw, packed = self._archive(entry)
            with _blaming(raw):
                stream = stack.enter_context(packed.open(entry.member))
        elif entry.member:
            if self._last[0] != entry or entry.archive not in self._archives:
                self._last = entry, self._member(entry)
            stream = io.BytesIO(self._last[1])
            raw = self._archives[entry.archive][0]
        else:
            raw = stack.enter_context(_Watched(entry.path))
            stream = io.BufferedReader(raw)
        if not entry.name.lower().endswith(".gz") or is_archive(entry.name):
            return raw, stream
        with _blaming(raw):
            return raw, cast(IO[bytes], gzip.GzipFile(fileobj=stream)) if lazily else _gunzipped(
                stream
            )

    def _inner_archive(self, entry: InputFile) -> IO[bytes]:
        """It is held in memory, so only one is."""
        self._archives = {key: own for key, own in self._archives.items() if own[0]}
        if entry.path not in self._inner:
            self._inner[entry.path] = {each.member: each for each in members(entry.path)[0]}
        if (inner := self._inner[entry.path].get(entry.inner)) is None:
            raise BrokenFile(f"its archive no longer holds {entry.inner}")
        if inner.size > MAX_MEMBER_BYTES:
            raise _too_large(f"{inner.size:,}")
        return io.BytesIO(self._member(inner))

    def _archive(self, entry: InputFile) -> tuple[_Watched | None, Any]:
        if (key := entry.archive) not in self._archives:
            if len(self._archives) >= 8 and (
                old := self._archives.pop(next(iter(self._archives)))[0]
            ):
                old.close()
            raw = None if entry.inner else self.enter_context(_Watched(entry.path))
            stream = io.BufferedReader(raw) if raw else self._inner_archive(entry)
            is_zip = key.lower().endswith(".zip")
            with _blaming(raw):
                opened = zipfile.ZipFile(stream) if is_zip else tarfile.open(fileobj=stream).fileobj  # noqa: SIM115
            self._archives[key] = raw, opened
        return self._archives[key]

    def _member(self, entry: InputFile) -> bytes:
        (raw, archive), kind = self._archive(entry), entry.archive.lower()
        with _blaming(raw):
            if kind.endswith(".zip"):
                name = entry.member.removeprefix(entry.inner + _WITHIN)
                with archive.open(name) as member:
                    return member.read(entry.size + 1)
            offset = entry.offset
            if kind.endswith(_PACKED_TARS) and entry in self._wanted:
                archive, offset = self._spooled_at(entry, archive)
            archive.seek(offset)
            content = archive.read(entry.size)
            if len(content) < entry.size:
                raise BrokenFile("its archive ends in the middle of it")
            return content

    def _spooled_at(self, entry: InputFile, archive: IO[bytes]) -> tuple[IO[bytes], int]:
        if self._spool is None:
            self._spool = self.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        earlier = {
            other
            for other in self._wanted
            if other.path == entry.path
            and other.offset <= entry.offset
            and other.inner == entry.inner
        }
        for other in sorted(earlier - self._spooled.keys(), key=lambda other: other.offset):
            if other.size <= MAX_MEMBER_BYTES:
                archive.seek(other.offset)
                position = self._spool.seek(0, os.SEEK_END)
                self._spool.write(archive.read(other.size))
                self._spooled[other] = position
        return self._spool, self._spooled[entry]


def _gunzipped(stream: IO[bytes]) -> IO[bytes]:
    content = io.BytesIO()
    with gzip.GzipFile(fileobj=stream) as packed:
        while block := packed.read(1 << 20):
            content.write(block)
            if content.tell() > MAX_MEMBER_BYTES:
                raise _too_large(f"over {MAX_MEMBER_BYTES:,}")
    content.seek(0)
    return content
