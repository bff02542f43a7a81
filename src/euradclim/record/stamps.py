"""Telling whether a file still holds what it held, mostly without reading it."""

import os
from typing import NamedTuple, Self

from isal import isal_zlib


class FileStamp(NamedTuple):
    """A file's size in bytes, modification time and checksum.

    CRC-32 finds damage and edits at the speed of reading. It is no proof against forgery.
    """

    size: int
    mtime_ns: int
    crc32: int

    @classmethod
    def of(cls, path: str) -> Self:
        """Read a whole file and return its stamp."""
        with open(path, "rb") as file:
            status = os.fstat(file.fileno())
            crc = 0
            while block := file.read(1 << 20):
                crc = isal_zlib.crc32(block, crc)
        return cls(status.st_size, status.st_mtime_ns, crc)

    def now(self, path: str, thorough: bool = False) -> "FileStamp | None":
        """Return today's stamp of the file that had this one, or None if it is gone.

        The file is read only if it has the same size and either a new time or `thorough` is set.
        Otherwise the checksum is carried over.
        """
        try:
            status = os.stat(path)
        except (FileNotFoundError, NotADirectoryError):
            return None
        if status.st_size == self.size and (thorough or status.st_mtime_ns != self.mtime_ns):
            return FileStamp.of(path)
        return FileStamp(status.st_size, status.st_mtime_ns, self.crc32)

    def fits(self, path: str) -> bool:
        """Tell whether the file exists and still has this stamp's content."""
        now = self.now(path)
        return now is not None and now.holds_the_same(self)

    def holds_the_same(self, other: "FileStamp") -> bool:
        """Tell whether two stamps are of the same content, whatever their times."""
        return (self.size, self.crc32) == (other.size, other.crc32)

    def difference_from(self, recorded: "FileStamp") -> str:
        """Describe how a damaged file differs from its recorded stamp."""
        if recorded == UNREADABLE:
            return "it cannot be opened"
        if self.size != recorded.size:
            return f"it has {self.size} bytes, not {recorded.size}"
        return "its bytes have changed"


# For a file that was damaged before the record had its checksum.
UNREADABLE = FileStamp(-1, 0, 0)
