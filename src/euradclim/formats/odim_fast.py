"""Decoding an ODIM layer straight from its deflated chunks into float32."""

import numpy as np

from euradclim.formats.odim import Layer
from euradclim.formats.tiles import inflate, stored_chunks
from euradclim.jit import kernel


@kernel
def _decode(
    raw: np.ndarray,
    out: np.ndarray,
    row0: int,
    col0: int,
    gain: float,
    offset: float,
    nodata: float,
    undetect: float,
) -> None:
    width = min(raw.shape[1], out.shape[1] - col0)
    for row in range(min(raw.shape[0], out.shape[0] - row0)):
        source, target = raw[row], out[row0 + row, col0 : col0 + width]
        for col in range(width):
            code = source[col]
            value = code * gain + offset
            value = value if (value >= 0) & (value < 3e38) else np.nan
            value = 0.0 if code == undetect else value
            target[col] = np.nan if code == nodata else value


def read_into(layer: Layer, out: np.ndarray) -> None:
    """Fill `out` with the values of `Layer.read`, which serves for unusual storage."""
    dataset = layer.dataset
    dtype, chunks, shuffle = dataset.dtype, dataset.chunks, dataset.shuffle
    filters = dataset.id.get_create_plist().get_nfilters()
    if dataset.compression == "gzip" and filters == 1 + shuffle:
        stored = stored_chunks(dataset)
        expected = -(-out.shape[0] // chunks[0]) * -(-out.shape[1] // chunks[1])
        if len(stored) == expected and not any(stored.values()):
            coding, read_chunk = layer.coding(), dataset.id.read_direct_chunk
            last, raw = b"", np.empty((0, 0))
            for origin in stored:
                chunk = read_chunk(origin)[1]
                if chunk != last:  # runs of empty chunks are inflated once
                    raw = np.require(inflate(chunk, dtype, chunks, shuffle), np.float64, ["C", "W"])
                    last = chunk
                _decode(raw, out, origin[0], origin[1], *coding)
            return
    out[...] = layer.read()
