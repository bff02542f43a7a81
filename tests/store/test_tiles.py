"""Stacks return what was written, despite the caches of tiles, and name a damaged file."""

import h5py
import numpy as np
import pytest
from helpers import TINY
from stored_runs import FIRST, STRIP

from euradclim.core.errors import DamagedFile
from euradclim.core.timeline import HOUR, hour_ends
from euradclim.store.provenance import Provenance
from euradclim.store.stack import NODATA, new_stack, open_stack, spans


@pytest.mark.parametrize("seed", range(3))
def test_nearly_dry_frames_come_back_as_they_were_written(tmp_path, seed):
    rng = np.random.default_rng(seed)
    frame = np.zeros(STRIP.shape, np.float32)
    frames = []
    times = spans(hour_ends(FIRST), HOUR)
    path = tmp_path / "day.nc"
    with new_stack(path, "", STRIP, times) as stack:
        field = stack.add_amount("", NODATA)
        for hour in range(24):
            if rng.random() < 0.6:  # in place, as jobs reuse their arrays
                frame[tuple(rng.integers(STRIP.shape))] = rng.choice([np.nan, 1.5, 0])
            field.write(frame, hour)
            frames.append(frame.copy())
        stack.describe(Provenance())
    with h5py.File(path) as file:
        np.testing.assert_array_equal(
            file["precipitation_amount"], np.nan_to_num(frames, nan=NODATA)
        )
    with open_stack(path) as stack:
        for hour, expected in enumerate(frames):
            values = stack.field().read(hour)
            np.testing.assert_array_equal(values, expected)
            values += 1  # changing the result must not change a cached tile


def test_an_unknown_keyword_does_not_become_an_attribute(tmp_path):
    with new_stack(tmp_path / "a.nc", "A", TINY) as stack, pytest.raises(TypeError, match="timed"):
        stack.add_field("sum", "a sum", along=None, timed=False)


def test_a_flipped_byte_in_a_field_is_named_as_damage(tmp_path):
    path = tmp_path / "a.nc"
    with new_stack(path, "A", TINY) as stack:
        field = stack.add_field("sum", "a sum", along=None)
        field.write(np.random.default_rng(0).random(TINY.shape, np.float32))
        stack.describe(Provenance())
    with open_stack(path) as stack:
        position = stack.field("sum").dataset.id.get_chunk_info(0).byte_offset + 100
    with pytest.raises(KeyError), open_stack(path) as stack:
        stack.field("another")  # a mistake of ours is not blamed on a sound file
    content = bytearray(path.read_bytes())
    content[position] ^= 1
    path.write_bytes(content)
    with pytest.raises(DamagedFile, match=r"a\.nc"), open_stack(path) as stack:
        stack.field("sum").read()
