"""`euradclim status`: the state of every result, by the record and by today's raw files."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, chdir, contextmanager
from dataclasses import replace
from typing import NamedTuple

from tqdm import tqdm

from euradclim.config.model import Config
from euradclim.core.errors import InputError
from euradclim.planning.plan import Plan
from euradclim.record import census
from euradclim.record.asked import Asked
from euradclim.record.entries import Record
from euradclim.record.history import History
from euradclim.record.states import Kind, States
from euradclim.store import cache
from euradclim.store.layout import Layout, date_in


class Status(NamedTuple):
    """`remarks` are about the raw files."""

    files: list[census.Finding]
    remarks: list[str]


@contextmanager
def _where_it_ran(history: History) -> Iterator[None]:
    """A config's paths start there. Nothing is written there but into an existing cache."""
    with ExitStack() as stack:
        scratch = stack.enter_context(tempfile.TemporaryDirectory())
        stack.enter_context(chdir(history.workdir if os.path.isdir(history.workdir) else scratch))
        if not os.access(cache.FOLDER, os.W_OK):
            stack.enter_context(cache.moved_to(scratch))
        yield


def _with_todays_raw_files(record: Record, config: Config) -> tuple[Asked, list[str]]:
    asked, root = Asked.of_last_run(record), os.path.abspath(record.paths.root)
    try:
        with _where_it_ran(History(Layout(root))):
            plan = Plan.surveyed(config.model_copy(update={"results": root}))
    except InputError as error:
        return asked, [f"The raw files were not looked at, as a run would stop: {error}"]
    asked = replace(asked, lost=plan.lost_days, causes={**asked.causes, **plan.changed_inputs()})
    return asked.with_settings(plan.raw_settings()), list(plan.remarks)


def status(results: str, verify: bool = False) -> Status:
    """Deleted intermediates are left out, and so are deleted files from outside the period."""
    paths = Layout(results.rstrip("/") or "/")
    if not (paths.record.path.is_dir() or paths.manifest.path.is_file()):
        raise InputError(f"{results} is no results folder of a run. Check the path.")
    history = History(paths)
    record, config = history.record, history.last_config
    asked, remarks = _with_todays_raw_files(record, config) if config else (None, [])
    states, names = States(record, asked, thorough=verify), census.outputs(record)
    record.check_notes()
    sizes = {
        name: sum(s.size for s in e.files.values()) for name in names if (e := record.entry(name))
    }

    def counted() -> Iterator[str]:
        with tqdm(
            None, "Reading", sum(sizes.values()), unit="B", unit_scale=True, disable=not verify
        ) as bar:
            for name in names:
                yield name
                bar.update(sizes.get(name, 0))

    def is_missed(file: str) -> bool:
        return bool(
            config and config.period.reaches(date_in(file))
        ) and not Layout.intermediate.covers(file)

    found = census.findings(states, counted())
    return Status([(f, s) for f, s in found if s.kind is not Kind.MISSING or is_missed(f)], remarks)
