"""Reading text files whose encoding is not known."""

import codecs
from pathlib import Path
from typing import IO

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# The code page that is assumed for text that is not Unicode.
WESTERN = "cp1252"


def marked_encoding(head: bytes) -> str | None:
    """Return the Unicode encoding that a file's first bytes reveal, if they reveal one.

    The evidence is a byte-order mark, or the pattern of zero bytes.
    """
    for mark, name in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return name
    # In UTF-16, every other byte of Latin text is zero.
    even_zeros = head[::2].count(0)
    odd_zeros = head[1::2].count(0)
    if max(even_zeros, odd_zeros) > len(head) / 4:
        return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    return None


def _is_mostly_utf8(stream: IO[bytes]) -> bool:
    """Return whether at least half of the stream's non-ASCII characters are valid UTF-8.

    A stray byte among proper UTF-8 does not mean that the file is in a code page.
    """
    decoder = codecs.getincrementaldecoder("utf-8")("replace")
    valid = 0
    invalid = 0
    while block := stream.read(1 << 20):
        if block.isascii() and not decoder.getstate()[0]:  # no character is half read
            continue
        text = decoder.decode(block)
        if not text.isascii():
            replaced = text.count("\ufffd")
            non_ascii = len(text) - len(text.encode("ascii", "ignore"))
            invalid += replaced
            valid += non_ascii - replaced
    return valid >= invalid


def find_encoding(stream: IO[bytes], fallback: str | None = None) -> str:
    """Return the name of a stream's encoding, and rewind the stream.

    Text that is not Unicode is taken to be in `fallback`, or without that in WESTERN.
    """
    encoding = marked_encoding(stream.read(256))
    stream.seek(0)
    if encoding is None:
        encoding = "utf-8" if _is_mostly_utf8(stream) else (fallback or WESTERN)
        stream.seek(0)
    return encoding


def decode(stream: IO[bytes]) -> str:
    """Read a whole stream as text, in the encoding that it is found to have.

    Invalid bytes are replaced. Trailing zero bytes and DOS end-of-file marks are dropped.
    """
    encoding = find_encoding(stream)
    return stream.read().decode(encoding, "replace").rstrip("\x1a\0")


def read_text(path: Path) -> str:
    """Read a whole file as text, like `decode`."""
    with path.open("rb") as stream:
        return decode(stream)
