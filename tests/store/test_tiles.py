"""Tiles that come again are packed and inflated once, which must never show."""

import h5py
import numpy as np
import pytest
from stored_runs import FIRST, STRIP

from euradclim.core.timeline import HOUR, hour_ends
from euradclim.store.provenance import Provenance
from euradclim.store.stack import NODATA, new_stack, open_stack, spans


@pytest.mark.parametrize("seed", range(3))
def test_nearly_dry_frames_come_back_as_they_were_written(tmp_path, seed):
    rng, frame, frames = np.random.default_rng(seed), np.zeros(STRIP.shape, np.float32), []
    times = spans(hour_ends(FIRST), HOUR)
    with new_stack(path := tmp_path / "day.nc", "", STRIP, times) as stack:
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
            np.testing.assert_array_equal(values := stack.field().read(hour), expected)
            values += 1
