"""Checking a run's files against its record before they are read.

Files that would give wrong values are refused: missing, damaged and unfinished ones, and a mix of
settings. Files that are merely stale give a warning.
"""

import warnings

from euradclim.core.errors import Caveat, InputError
from euradclim.core.timeline import day_of
from euradclim.record.reasons import Cause
from euradclim.record.states import State, StateKind, States
from euradclim.results.frames import ProductFrame
from euradclim.results.readers.base import mismatch_error
from euradclim.store.layout import Layout
from euradclim.store.provenance import read_json


def require_intact(states: States, file: str, output: str | None = None) -> State:
    """Return the state of a file, and raise InputError if it is missing, damaged or unfinished.

    `file` is its name within the results folder. `output` names the record's entry that lists the
    file, if it has none of its own.
    """
    state = states.of(file, output)
    path = states.record.path(file)
    if state.kind is StateKind.MISSING:
        raise InputError(f"{path} is missing. Run the workflow again to remake it.")
    if state.kind is StateKind.DAMAGED:
        raise InputError(f"{path} is damaged: {state.words}. Run the workflow again to remake it.")
    if state.cause is Cause.UNFINISHED:
        raise InputError(
            f"{path} is unfinished: {state.words}. Wait for that run, or run the workflow again."
        )
    return state


def _output_of(states: States, file: str, product: str, frame: ProductFrame) -> str:
    """Name the output under which a file is recorded. ODIM files are recorded a day at a time."""
    if Layout.odim.covers(file) and not states.record.entry(file):
        daily_listing = Layout.odim_1h if product == "1h" else Layout.odim_24h
        return daily_listing.day(day_of(frame.end))
    return file


def _has_unfinished_run(states: States) -> bool:
    """Tell whether the last run has yet to write its manifest.

    The manifest is written after the products, and it sets the period that is read.
    """
    run = states.record.read("run")
    if run is None or "config" not in run:
        return False
    manifest = states.record.paths.manifest.path
    if not manifest.is_file():
        return True
    return read_json(manifest)["config"]["period"] != run["config"]["period"]


def check_frames(states: States, product: str, frames: list[ProductFrame]) -> None:
    """Refuse damaged and unfinished files and a mix of settings, and warn of stale files."""
    record = states.record
    path_by_config = {}
    stale_causes = {}
    frame_by_path = {frame.entry.path: frame for frame in frames}
    for path, frame in frame_by_path.items():
        file = record.name(path)
        output = _output_of(states, file, product, frame)
        state = require_intact(states, file, output)
        if state.kind is StateKind.STALE:
            stale_causes[path] = state.words
        if entry := record.entry(output):
            path_by_config[entry.config] = path

    if len(path_by_config) > 1:
        first, second = list(path_by_config.values())[:2]
        raise mismatch_error(second, first, "with other settings")
    if stale_causes:
        path, cause = next(iter(stale_causes.items()))
        message = (
            f"{len(stale_causes)} file(s) like {path} are stale: {cause}. Run the target "
            "`products`."
        )
        warnings.warn(message, Caveat, stacklevel=1)
    elif _has_unfinished_run(states):
        message = (
            f"The last run on {record.paths.root} has not finished its products, so hours of its "
            "period may be lacking. Run the target `products`."
        )
        warnings.warn(message, Caveat, stacklevel=1)
