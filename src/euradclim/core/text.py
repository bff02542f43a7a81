"""Finding out how a text file is encoded."""

import codecs
from pathlib import Path
from typing import IO

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
WESTERN = "cp1252"


def marked_encoding(head: bytes) -> str | None:
    """The Unicode encoding that a byte-order mark or the pattern of zero bytes reveals."""
    for mark, name in _MARKS:
        if head.startswith(mark):
            return name
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def find_encoding(stream: IO[bytes], fallback: str | None = None) -> str:
    """Unicode if the file is that, else `fallback` or Western Windows. Rewinds the stream."""
    name = marked_encoding(stream.read(256))
    stream.seek(0)
    if name is None:
        decoder, good, bad = codecs.getincrementaldecoder("utf-8")("replace"), 0, 0
        while block := stream.read(1 << 20):
            if block.isascii() and not decoder.getstate()[0]:
                continue
            text = decoder.decode(block)
            if not text.isascii():
                bad += text.count("\ufffd")
                good += len(text) - len(text.encode("ascii", "ignore")) - text.count("\ufffd")
        # A stray byte among proper UTF-8 does not make the file a code page.
        name = "utf-8" if good >= bad else fallback or WESTERN
        stream.seek(0)
    return name


def decode(stream: IO[bytes]) -> str:
    encoding = find_encoding(stream)
    return stream.read().decode(encoding, "replace").rstrip("\x1a\0")


def read_text(path: Path) -> str:
    with path.open("rb") as stream:
        return decode(stream)
