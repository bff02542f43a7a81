"""The state of every result in a folder."""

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

# Folders, and files that no job makes.
_NO_OUTPUTS = ("record", "ecad", "ecad_record", "superseded", "odim", "intermediate", "series")

Finding = tuple[str, State]


def outputs(record: Record) -> list[str]:
    """All that the record has an entry for, and all files that lie where one of ours would."""
    found = set(record.names())
    for key, pattern in vars(Layout).items():
        if isinstance(pattern, Pattern) and key not in _NO_OUTPUTS and key != "odim_file":
            found.update(
                glob.glob(re.sub(r"\{\w+\}", "[0-9]*", pattern), root_dir=record.paths.root)
            )
    return sorted(found)


def findings(
    states: States, names: Iterable[str], skipped: Collection[str] = ()
) -> Iterator[Finding]:
    """Each file of these outputs, then each other ODIM file, and each damaged note."""
    record, listed = states.record, set[str]()
    for name in names:
        entry = record.entry(name)
        listed.update(entry.files if entry and entry.files else record.files_of(name))
        if name not in skipped:
            own = states.of_output(name)
            others = () if entry and entry.files else record.files_of(name)
            own |= {file: states.of(file, name) for file in others}
            yield from own.items()
    for file in sorted(glob.glob(f"{Layout.odim}/*/*/*/*.h5", root_dir=record.paths.root)):
        if file not in listed:
            yield file, states.of(file)
    for note, path in record.damaged.items():
        if not note.startswith("made/"):
            yield (
                record.name(path),
                State(
                    StateKind.DAMAGED,
                    Reason(Cause.DAMAGED, "it is a note of the record, and unreadable"),
                ),
            )


def gauge_store_findings(record: Record, thorough: bool) -> Iterator[Finding]:
    """The files of the gauge store that are damaged or gone. With `thorough`, all are read."""
    page = Ledger(record).gauges()
    for name, was in page.stamps.items() if page else ():
        path = str(kept_folder(record.paths) / name)
        now = was.now(path, thorough)
        if now is None or not now.holds_the_same(was):
            words = now.difference_from(was) if now else "it is a file of the gauge store, and gone"
            yield record.name(path), State(StateKind.DAMAGED, Reason(Cause.DAMAGED, words))


def summary(record: Record, found: Iterable[Finding]) -> Iterator[str]:
    """A line for each state and folder, of those that are not right."""
    groups = defaultdict(list)
    for file, state in found:
        if not state.is_right and state.kind is not StateKind.MISSING:
            folder = "/".join(file.split("/")[: 2 if file.startswith("netcdf/") else 1])
            groups[state.kind, folder].append((record.path(file), state.words))
    for (kind, _), files in sorted(groups.items()):
        more = f" and {len(files) - 1} more there" * (len(files) > 1)
        yield f"{kind}: {files[0][0]} ({files[0][1]}){more}"
