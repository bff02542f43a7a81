"""Finding out whether a run's results are still current, quickly enough to do so before reading.

The states are the same as those that `euradclim status` reports. But planning the run anew takes
seconds to minutes, so a reader first looks for signs that an input or a step's version has changed
since the last run. If there are none, the results are judged by what that run requested.
"""

import json
import warnings
from collections.abc import Collection
from datetime import date
from functools import lru_cache
from typing import Any

from euradclim.core.digests import digest
from euradclim.core.errors import Caveat
from euradclim.core.processes import run_module
from euradclim.inputs.files import archive
from euradclim.record import requested, upgrade
from euradclim.record.ledger import Ledger
from euradclim.record.requested import RequestedState
from euradclim.record.states import States
from euradclim.store.layout import Layout

# Overwriting a composite in place does not change its folder's modification time, so only a check
# of each file finds it. That is done when reading up to this many days; for years of files it would
# take longer than the reading.
_MOST_DAYS_CHECKED_BY_FILE = 92


def states_as_last_run(paths: Layout) -> States:
    """Return the states of a folder's results by its last run, without checking the inputs."""
    return States(upgrade.open_record(paths))


def with_todays_inputs(states: States, days: Collection[date]) -> States:
    """Bring states up to date, by planning the run anew if inputs or step versions have changed.

    `days` are the days that will be read. A long run that differs only in the release that made it
    is not planned anew, but gives a warning.
    """
    record = states.record
    ledger = Ledger(record)
    signs = ledger.signs_of_change(days if len(days) <= _MOST_DAYS_CHECKED_BY_FILE else ())
    if not signs:
        config = (record.read("run") or {}).get("config")
        if config is None or ledger.has_todays_versions():
            return states
        start = date.fromisoformat(config["period"]["start"])
        end = date.fromisoformat(config["period"]["end"])
        if (end - start).days >= _MOST_DAYS_CHECKED_BY_FILE:
            message = (
                f"Another release made {record.paths.root}. `euradclim status` says whether this "
                "one would make any of it differently. A run on the folder ends this warning."
            )
            warnings.warn(message, Caveat, stacklevel=1)
            return states
    last_request = archive.loose(record.note_path(requested.NOTE))
    request = _plan_anew(record.paths.root, digest([signs, last_request]))
    return States(record, RequestedState.from_json(record, request))


@lru_cache(maxsize=8)
def _plan_anew(results: str, _cache_key: str) -> dict[str, Any]:
    """Find out in another process what a run would request now. The key changes with its inputs."""
    return json.loads(run_module("euradclim.running.preview", results))
