"""`euradclim status`: the state of every result, by the record and by today's raw files."""

import os
from collections.abc import Iterator
from typing import NamedTuple

from tqdm import tqdm

from euradclim.core.errors import InputError
from euradclim.record import census
from euradclim.record.entries import Record
from euradclim.record.history import History
from euradclim.record.ledger import Ledger
from euradclim.record.states import StateKind, States
from euradclim.running.preview import previewed
from euradclim.store.layout import Layout, date_in


class Status(NamedTuple):
    """Each file by its name in the results folder, with its state; and remarks on the raw files."""

    files: list[census.Finding]
    remarks: list[str]


def status(results: str, verify: bool = False) -> Status:
    """Judge every result as a run with the last run's config would today.

    Deleted intermediates are left out, and so are deleted files from outside the period. With
    `verify`, every file is read, and damage that had left a file's time alone is marked.
    """
    paths = Layout(results.rstrip("/") or "/")
    if not (paths.record.path.is_dir() or paths.manifest.path.is_file()):
        raise InputError(f"{results} is no results folder of a run. Check the path.")
    config = History(paths).last_config

    def is_missed(file: str) -> bool:
        is_of_period = config is not None and config.period.reaches(date_in(file))
        return is_of_period and not Layout.intermediate.covers(file)

    with previewed(paths.root) as preview:
        record = preview.requested.record
        states = States(record, preview.requested, thorough=verify)
        Ledger(record).check_pages()
        for note in ("run", "asked"):
            record.load(note)
        names = _with_progress(record, census.outputs(record), verify)
        found = [*census.findings(states, names), *census.gauge_store_findings(record, verify)]
        remarks = [*preview.remarks, *(_mark_damage(record, found) if verify else ())]
    files = [
        (file, state)
        for file, state in found
        if state.kind is not StateKind.MISSING or is_missed(file)
    ]
    return Status(files, remarks)


def _with_progress(record: Record, names: list[str], is_shown: bool) -> Iterator[str]:
    entries = {name: record.entry(name) for name in names}
    sizes = {n: sum(s.size for s in e.files.values()) if e else 0 for n, e in entries.items()}
    total = sum(sizes.values())
    with tqdm(None, "Reading", total, unit="B", unit_scale=True, disable=not is_shown) as bar:
        for name in names:
            yield name
            bar.update(sizes[name])


def _mark_damage(record: Record, found: list[census.Finding]) -> Iterator[str]:
    """Give damaged files a new time. Runs and readers check the bytes of any file that has one."""
    for file, state in found:
        path = record.path(file)
        if state.kind is StateKind.DAMAGED and os.path.exists(path):
            try:
                os.utime(path)
            except OSError as error:
                yield (
                    f"{path} could not be marked as damaged ({error.strerror}), so a run may not "
                    "notice. Move it away before the next run."
                )
