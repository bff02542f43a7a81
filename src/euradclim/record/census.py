"""Listing the state of every result in a folder, for `status` and for the end of a run."""

import glob
import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator

from euradclim.gauge_store.blobs import kept_folder
from euradclim.record.entries import Record
from euradclim.record.ledger import Ledger
from euradclim.record.reasons import Cause, Reason
from euradclim.record.states import State, StateKind, States
from euradclim.store.layout import Layout, Pattern

# The attributes of `Layout` that are folders, or files that no job makes.
_NO_OUTPUTS = ("record", "ecad", "ecad_record", "superseded", "odim", "intermediate", "series")

# The record's name of a file, and its state.
Finding = tuple[str, State]


def outputs(record: Record) -> list[str]:
    """Name all outputs that have an entry, and all files that lie where an output would."""
    names = set(record.names())
    for key, pattern in vars(Layout).items():
        if isinstance(pattern, Pattern) and key not in _NO_OUTPUTS and key != "odim_file":
            glob_pattern = re.sub(r"\{\w+\}", "[0-9]*", pattern)
            names.update(glob.glob(glob_pattern, root_dir=record.paths.root))
    return sorted(names)


def _damaged(explanation: str) -> State:
    return State(StateKind.DAMAGED, Reason(Cause.DAMAGED, explanation))


def findings(
    states: States, names: Iterable[str], skipped: Collection[str] = ()
) -> Iterator[Finding]:
    """Yield the state of each file of the named outputs, except the `skipped` ones.

    After these come the ODIM files that belong to none of them, and the record's damaged notes.
    """
    record = states.record
    accounted_for: set[str] = set()
    for name in names:
        entry = record.entry(name)
        recorded_files = entry.files if entry else {}
        files = recorded_files or record.files_of(name)
        accounted_for.update(files)
        if name not in skipped:
            file_states = states.of_output(name)
            if not recorded_files:
                file_states |= {file: states.of(file, name) for file in files}
            yield from file_states.items()
    for file in sorted(glob.glob(f"{Layout.odim}/*/*/*/*.h5", root_dir=record.paths.root)):
        if file not in accounted_for:
            yield file, states.of(file)
    for note, path in record.damaged.items():
        if not note.startswith("made/"):  # a damaged entry shows as its output being unrecorded
            yield record.name(path), _damaged("it is a note of the record, and unreadable")


def gauge_store_findings(record: Record, thorough: bool) -> Iterator[Finding]:
    """Yield the files of the gauge store that are damaged or gone.

    With `thorough` every file is read; otherwise only those with a new modification time.
    """
    page = Ledger(record).gauges()
    if page is None:
        return
    for name, recorded in page.stamps.items():
        path = str(kept_folder(record.paths) / name)
        current = recorded.now(path, thorough)
        if current is None:
            yield record.name(path), _damaged("it is a file of the gauge store, and gone")
        elif not current.holds_the_same(recorded):
            yield record.name(path), _damaged(current.difference_from(recorded))


def summary(record: Record, found: Iterable[Finding]) -> Iterator[str]:
    """Yield a line for each state and folder that has stale, damaged or unrecorded files."""
    groups = defaultdict(list)
    for file, state in found:
        if not state.is_right and state.kind is not StateKind.MISSING:
            depth = 2 if file.startswith("netcdf/") else 1
            folder = "/".join(file.split("/")[:depth])
            groups[state.kind, folder].append((record.path(file), state.words))
    for (kind, _), files in sorted(groups.items()):
        first_path, explanation = files[0]
        more = f" and {len(files) - 1} more there" if len(files) > 1 else ""
        yield f"{kind}: {first_path} ({explanation}){more}"
