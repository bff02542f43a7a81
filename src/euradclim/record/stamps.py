"""Telling whether a file still holds what it held, mostly without reading it."""

import os
from typing import NamedTuple, Self

from isal import isal_zlib


class FileStamp(NamedTuple):
    """CRC-32 finds damage and edits at the speed of reading. It is no proof against forgery."""

    size: int
    mtime_ns: int
    crc32: int

    @classmethod
    def of(cls, path: str) -> Self:
        with open(path, "rb") as file:
            status, crc = os.fstat(file.fileno()), 0
            while block := file.read(1 << 20):
                crc = isal_zlib.crc32(block, crc)
        return cls(status.st_size, status.st_mtime_ns, crc)

    def now(self, path: str, thorough: bool = False) -> "FileStamp | None":
        """The file's stamp today, or None if it is gone. It is read only if its time is new."""
        try:
            status = os.stat(path)
        except (FileNotFoundError, NotADirectoryError):
            return None
        if status.st_size == self.size and (thorough or status.st_mtime_ns != self.mtime_ns):
            return FileStamp.of(path)
        return FileStamp(status.st_size, status.st_mtime_ns, self.crc32)

    def fits(self, path: str) -> bool:
        """Whether the file is there, and holds what it held."""
        now = self.now(path)
        return now is not None and now.holds_the_same(self)

    def holds_the_same(self, other: "FileStamp") -> bool:
        return (self.size, self.crc32) == (other.size, other.crc32)

    def difference_from(self, was: "FileStamp") -> str:
        if was == UNREADABLE:
            return "it cannot be opened"
        sizes = f"it has {self.size} bytes, not {was.size}"
        return sizes if self.size != was.size else "its bytes have changed"


# For a file that was damaged before the record had its checksum.
UNREADABLE = FileStamp(-1, 0, 0)
