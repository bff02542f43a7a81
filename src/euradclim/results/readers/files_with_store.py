"""Reading files that have a series store beside them, from whichever of the two is quicker.

The files are the authority. A block of the store is used only while it holds them as they are now.
"""

import warnings
from collections.abc import Iterator, Sequence

from euradclim.core.digests import digest
from euradclim.core.errors import Caveat
from euradclim.core.timeline import BLOCK_HOURS
from euradclim.inputs.files import archive
from euradclim.record.states import StateKind, States
from euradclim.results.frames import ProductFrame, frames_between
from euradclim.results.readers.base import FrameBatch, Reader, TileCounter
from euradclim.results.readers.series_store import SeriesStoreReader, origin_of_block
from euradclim.store.series_store import SeriesStore
from euradclim.store.stack import AMOUNT


def frames_of_block(
    store: SeriesStore, number: int, frames: Sequence[ProductFrame]
) -> Sequence[ProductFrame]:
    """Select the frames whose hours belong in a block of the store."""
    return frames_between(frames, store.first_end_of(number), BLOCK_HOURS)


def files_digest(frames: Sequence[ProductFrame], first_position: int) -> str:
    """Digest the names, sizes and stamps of a block's files, and its first frame's position in it.

    The digest changes when one of the files is written again, or when they move within the block.
    """
    fingerprints = []
    for listed in dict.fromkeys(frame.entry for frame in frames):
        entry = listed if listed.member else archive.loose(listed.path)
        fingerprints.append((entry.name, entry.size, entry.stamp))
    return digest([first_position, fingerprints])


def block_state(
    states: States | None, store: SeriesStore, number: int, frames: Sequence[ProductFrame]
) -> StateKind:
    """Judge whether a block holds `frames` as their files are now: CURRENT, STALE or DAMAGED.

    A block that a run has made has an entry in the run's record, which `states` judges. A block
    from `euradclim series` has no entry, and its files may not be a run's. It is judged by the
    digest of those files that it carries.
    """
    origin = origin_of_block(store, number)
    state = states.of(states.record.name(str(store.path(number)))) if states else None
    if state and state.kind is StateKind.DAMAGED:
        return StateKind.DAMAGED
    current_digest = files_digest(frames, store.place(frames[0].end)[1]) if frames else ""
    if origin and (origin.files == current_digest or (state and state.is_right)):
        return StateKind.CURRENT
    return StateKind.STALE


class FilesWithStoreReader(Reader):
    """Chooses between the files and the store for each block of 30 days.

    Parameters
    ----------
    files
        The reader of the files.
    store
        A series store on the same grid.
    all_frames
        Every frame of the files, also outside the period to be read, since a block is judged by
        all files that it was made from.
    states
        The states of the run's results.
    """

    def __init__(
        self, files: Reader, store: SeriesStore, all_frames: list[ProductFrame], states: States
    ) -> None:
        super().__init__(files.description)
        self._files = files
        self._series = SeriesStoreReader(store)
        self._all_frames = all_frames
        self._states = states

    def _store_is_quicker(self, frame_count: int, count_tiles: TileCounter) -> bool:
        store_us = self._series.read_time_us(frame_count, count_tiles)
        return store_us < self._files.read_time_us(frame_count, count_tiles)

    def _check_block(self, number: int) -> bool:
        """Return whether a block is current, and warn if it is not."""
        store = self._series.store
        origin = origin_of_block(store, number)
        frames = frames_of_block(store, number, self._all_frames)
        state = block_state(self._states, store, number, frames)
        if origin and state is StateKind.CURRENT:
            self.require_same_settings(frames[0], origin.provenance)
            return True
        if state is StateKind.DAMAGED:
            problem = f"{store.path(number)} is damaged"
        else:
            problem = f"{store.folder} is out of date"
        message = (
            f"{problem}, so some hours are read from their own files, which is slower. Make the "
            "series again."
        )
        warnings.warn(message, Caveat, stacklevel=1)
        return False

    def batches(
        self, frames: Sequence[ProductFrame], count_tiles: TileCounter, name: str = AMOUNT
    ) -> Iterator[FrameBatch]:
        first = 0
        for number, block_frames in self._series.by_block(frames):
            if self._store_is_quicker(len(block_frames), count_tiles) and self._check_block(number):
                batches = self._series.block_batch(number, block_frames)
            else:
                batches = self._files.batches(block_frames, count_tiles, name)
            for batch in batches:
                yield batch.shifted(first)
            first += len(block_frames)

    def read_time_us(self, frame_count: int, count_tiles: TileCounter) -> int:
        readers = self._files, self._series
        return min(reader.read_time_us(frame_count, count_tiles) for reader in readers)

    def time_chunks(
        self, frames: Sequence[ProductFrame], count_tiles: TileCounter
    ) -> tuple[int, ...] | None:
        if self._store_is_quicker(min(len(frames), BLOCK_HOURS), count_tiles):
            return self._series.time_chunks(frames, count_tiles)
        return None
