"""`euradclim status`: the state of every result, judged by the record and by today's raw files."""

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
    """The state of a results folder.

    Attributes
    ----------
    files
        Each file's name within the folder, with its state.
    remarks
        Sentences about the raw files, and about damage that could not be marked.
    """

    files: list[census.Finding]
    remarks: list[str]


def status(results: str, verify: bool = False) -> Status:
    """Judge every file in a results folder as a run with the last run's config would today.

    Deleted intermediate files are left out, and so are deleted files from outside the period. With
    `verify`, every file is read. That also finds damage which has left a file's modification time
    unchanged, and marks such files so that the next run remakes them.
    """
    paths = Layout(results.rstrip("/") or "/")
    if not (paths.record.path.is_dir() or paths.manifest.path.is_file()):
        raise InputError(f"{results} is no results folder of a run. Check the path.")
    config = History(paths).last_config

    def should_exist(file: str) -> bool:
        is_in_period = config is not None and config.period.reaches(date_in(file))
        return is_in_period and not Layout.intermediate.covers(file)

    with previewed(paths.root) as preview:
        record = preview.requested.record
        states = States(record, preview.requested, thorough=verify)
        # Load the record's own files first, so that damage to them is found too.
        Ledger(record).check_pages()
        for note in ("run", "asked"):
            record.load(note)
        outputs = _with_progress(record, census.outputs(record), verify)
        findings = list(census.findings(states, outputs))
        findings += census.gauge_store_findings(record, verify)
        remarks = list(preview.remarks)
        if verify:
            remarks += _mark_damage(record, findings)
    files = [
        (file, state)
        for file, state in findings
        if state.kind is not StateKind.MISSING or should_exist(file)
    ]
    return Status(files, remarks)


def _recorded_bytes(record: Record, output: str) -> int:
    """Add up the sizes that the record has for an output's files."""
    entry = record.entry(output)
    return sum(file.size for file in entry.files.values()) if entry else 0


def _with_progress(record: Record, outputs: list[str], is_shown: bool) -> Iterator[str]:
    """Yield the outputs, while a progress bar counts their bytes."""
    sizes = {output: _recorded_bytes(record, output) for output in outputs}
    total = sum(sizes.values())
    with tqdm(desc="Reading", total=total, unit="B", unit_scale=True, disable=not is_shown) as bar:
        for output in outputs:
            yield output
            bar.update(sizes[output])


def _mark_damage(record: Record, findings: list[census.Finding]) -> list[str]:
    """Give each damaged file a new modification time, and return a remark on each failure.

    Runs and readers check the content of any file whose time differs from the record.
    """
    remarks = []
    for file, state in findings:
        path = record.path(file)
        if state.kind is StateKind.DAMAGED and os.path.exists(path):
            try:
                os.utime(path)
            except OSError as error:
                remarks.append(
                    f"{path} could not be marked as damaged ({error.strerror}), so a run may not "
                    "notice. Move it away before the next run."
                )
    return remarks
