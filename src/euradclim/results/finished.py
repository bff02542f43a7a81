"""Finding the finished precipitation at a path: a run, EURADCLIM's files, or a series store."""

import os
from datetime import datetime
from pathlib import Path
from typing import Any

from euradclim.core.errors import InputError
from euradclim.core.notices import Notices, Topic
from euradclim.core.timeline import HOUR, day_of
from euradclim.record import upgrade
from euradclim.record.states import StateKind, States
from euradclim.results.checks import check_frames, require_intact
from euradclim.results.frames import ProductFrame
from euradclim.results.freshness import states_as_last_run, with_todays_inputs
from euradclim.results.listing import LENGTHS, frames_of_run, published_frames
from euradclim.results.readers.files_with_store import FilesWithStoreReader
from euradclim.results.readers.formats import file_reader, store_reader
from euradclim.results.readers.series_store import SeriesStoreReader
from euradclim.results.source import FinishedProduct
from euradclim.store.layout import Layout
from euradclim.store.provenance import read_json


def find_source(path: str, product: str, after: datetime, until: datetime) -> FinishedProduct:
    """Open a period of the product at a path, after checking that its files may be used.

    Parameters
    ----------
    path
        A results folder, a series store, or a folder or archive of EURADCLIM's files.
    product
        "1h", "24h" or "15min".
    after, until
        The frames that end after `after` and up to `until` are selected. Both are in UTC.

    Raises
    ------
    InputError
        If there is nothing in that period, or its files are damaged or of mixed settings.
    """
    if product not in LENGTHS:
        raise InputError(f"{product!r} is not a product. Use one of {', '.join(LENGTHS)}.")
    if not os.path.exists(path):
        raise InputError(f"{path} does not exist. Name a results folder.")
    paths = folder_of(path)
    if named_store := store_reader(Path(paths.root)):
        return _from_store_alone(named_store, product, after, until)

    states = states_as_last_run(_enclosing_run(paths))
    all_frames = _list_frames(paths, product, states)
    series = _usable_store(paths, product, states)
    if series and not all_frames:
        return _from_store_alone(series, product, after, until, states)
    if not all_frames:
        raise InputError(
            f"{path} holds no finished run (manifest.json), no finished series store, and no "
            f"{product} files named like EURADCLIM's. Check the path, or finish the run."
        )

    frames = _select_period(path, all_frames, after, until)
    states = with_todays_inputs(states, {day_of(frame.end) for frame in frames})
    check_frames(states, product, frames)
    files = file_reader(frames)
    source = FinishedProduct(frames, LENGTHS[product], files, states)
    if series and series.grid.is_like(files.grid):
        source.store = FilesWithStoreReader(files, series.store, all_frames, states)
    return source


def folder_of(path: str) -> Layout:
    """Return the layout of the folder that a path stands for.

    A run's own series store stands for the run, so that it is checked against the run's files.
    """
    absolute = os.path.abspath(path)
    run = Layout(os.path.dirname(os.path.dirname(absolute)))
    if absolute == run.series and run.manifest.path.is_file():
        return run
    return Layout(absolute)


def _enclosing_run(paths: Layout) -> Layout:
    """Return the results folder that a folder of ODIM files lies in, or else that folder itself."""
    for folder in (Path(paths.root), *Path(paths.root).parents):
        run = Layout(str(folder.parent))
        if folder == run.odim.path and run.record.path.is_dir():
            return run
    return paths


def _list_frames(paths: Layout, product: str, states: States) -> list[ProductFrame]:
    """List all frames in a folder: by its manifest if it has one, or else by its files' names."""
    if not paths.manifest.path.is_file():
        return published_frames(paths.root, product)
    require_intact(states, Layout.manifest)
    return frames_of_run(paths, product, read_json(paths.manifest.path)["config"])


def _usable_store(paths: Layout, product: str, states: States) -> SeriesStoreReader | None:
    """Open a folder's series store, unless it lacks the product or its metadata are damaged."""
    metadata_states = states.of_output(Layout.series_root).values()
    if product != "1h" or any(state.kind is StateKind.DAMAGED for state in metadata_states):
        return None
    return store_reader(paths.series.path)


def _select_period(
    path: str, frames: list[ProductFrame], after: datetime, until: datetime
) -> list[ProductFrame]:
    """Select the frames that end after `after` and up to `until`. There must be some."""
    selected = [frame for frame in frames if after < frame.end <= until]
    if not selected:
        raise InputError(
            f"{path} has nothing in that interval; its fields end from {frames[0].end} "
            f"to {frames[-1].end}. Choose times within those."
        )
    return selected


def _from_store_alone(
    series: SeriesStoreReader,
    product: str,
    after: datetime,
    until: datetime,
    states: States | None = None,
) -> FinishedProduct:
    """Open a period of a series store whose files are not at hand."""
    folder = str(series.store.folder)
    if product != "1h":
        raise InputError(f"{folder} holds the 1-h product only. Ask for that.")
    frames = _select_period(folder, series.all_frames(), after, until)
    return FinishedProduct(frames, HOUR, series, states)


def manifest_of(source: FinishedProduct) -> dict[str, Any] | None:
    """Read the manifest of the run that made a product.

    Returns None for EURADCLIM's files, and for a series store by itself.
    """
    if source.states is None:
        return None
    path = source.states.record.paths.manifest.path
    return read_json(path) if path.is_file() else None


def notices_of(source: FinishedProduct) -> Notices:
    """Return the notices of the run that made a product. They concern the run's whole period."""
    manifest = manifest_of(source)
    return notices_in(manifest) if manifest else Notices()


def notices_in(manifest: dict[str, Any]) -> Notices:
    """Return the notices in a run's manifest, with one more if the run is the demo."""
    notices = upgrade.notices_in(manifest)
    radar = manifest["config"].get("radar") or {}
    if "demo-inputs" in str(radar.get("path")):
        notices.add(Topic.INPUT, "This is the demo: all data are generated.")
    return notices
