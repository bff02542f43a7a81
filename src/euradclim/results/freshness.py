"""The states by which readers judge a run's results.

They are those that `status` gives. Planning anew takes seconds to minutes, so a reader first looks
for signs that any input or step version has changed since the last run. Without one, what that
run asked holds.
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

# A composite that is overwritten in place leaves its folder's time alone. Each file is looked at
# only when reading up to this many days, as years of them would take longer than the reading.
_DAYS_LOOKED_AT_CLOSELY = 92


def states_as_last_run(paths: Layout) -> States:
    """Without a look at the inputs."""
    return States(upgrade.open_record(paths))


def with_todays_inputs(states: States, days: Collection[date]) -> States:
    """The same states, or new ones if inputs or step versions have changed.

    `days` are those to be read.
    """
    record = states.record
    ledger = Ledger(record)
    signs = ledger.signs_of_change(days if len(days) <= _DAYS_LOOKED_AT_CLOSELY else ())
    if not signs:
        config = (record.read("run") or {}).get("config")
        if config is None or ledger.has_todays_versions():
            return states
        start, end = (date.fromisoformat(config["period"][key]) for key in ("start", "end"))
        if (end - start).days >= _DAYS_LOOKED_AT_CLOSELY:
            words = (
                f"Another release made {record.paths.root}. `euradclim status` says whether this "
                "one would make any of it differently. A run on the folder ends this warning."
            )
            warnings.warn(words, Caveat, stacklevel=1)
            return states
    last_request = archive.loose(record.note_path(requested.NOTE))
    note = _previewed(record.paths.root, digest([signs, last_request]))
    return States(record, RequestedState.from_json(record, note))


@lru_cache(maxsize=8)
def _previewed(results: str, _situation: str) -> dict[str, Any]:
    return json.loads(run_module("euradclim.running.preview", results))
