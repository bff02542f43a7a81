"""Taking over the files of earlier releases, without making them again.

Version 0.2 entered only digests. Where the present orders give the same digests by its formula,
the file gets a whole entry. Version 0.1 entered nothing: where its days cannot be made again, the
settings in the files themselves vouch for them.
"""

import json
import os
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

import h5py

from euradclim.core.digests import digest
from euradclim.core.grid import Domain
from euradclim.record.entries import UNKNOWN_CODE, Entry, Record
from euradclim.record.orders import Order, Recipe, essence
from euradclim.record.stamps import UNREADABLE, Stamp
from euradclim.store.layout import Layout, date_in
from euradclim.store.provenance import Provenance
from euradclim.store.stack import open_stack

# The settings that version 0.2 worked out for each job, and digested with the wildcards.
_PER_JOB = {"radar_listing", "cloud_listing", "parsed", "ends", "short_record", "choice", "survey"}
_PER_JOB |= {"first_day", "last_day"}
_OF_THE_INDEX = ("cadence", "radar_listing", "radar_reading")

# An output, its order, and the wildcards of its job.
Planned = tuple[str, Order, Mapping[str, str]]


def _digest_of_0_2(planned: Planned, domain: Domain, before: Mapping[str, str]) -> str:
    (name, order, wildcards), script = planned, planned[1].script
    settings, inputs = dict(order.settings), set(order.inputs)
    if Layout.radar_quality.covers(name):
        script, settings = "radar_quality", {key: settings.get(key) for key in _OF_THE_INDEX}
    if order.script in ("domain", "filter"):
        settings |= {"grids": None, "domain": essence(domain)}
        inputs.discard(Layout.domain)
    if script == "merge":
        settings["by_interval"] = None
        own_day = (each for each in inputs if date_in(each) in ("", wildcards["day"]))
        inputs = {each for each in own_day if not Layout.filtered.covers(each)}
    varying = _PER_JOB - {"first_day"} if script == "series_store" else _PER_JOB
    fixed = essence({key: value for key, value in settings.items() if key not in varying})
    own = essence({**wildcards, **{key: settings[key] for key in varying & settings.keys()}})
    data = sorted({before.get(each, "") for each in inputs})
    return digest([digest([script, digest(fixed), own]), data])


def _opens(path: str) -> bool:
    """HDF5 and Parquet know when they have been cut short."""
    try:
        if path.endswith((".nc", ".h5")):
            h5py.File(path, "r", locking=False).close()
        elif path.endswith(".json"):
            json.loads(Path(path).read_bytes())
        elif path.endswith(".parquet"):
            with open(path, "rb") as file:
                file.seek(-4, os.SEEK_END)
                return file.read() == b"PAR1"
    except (OSError, ValueError):
        return False
    return os.path.getsize(path) > 0


def _with_sizes(record: Record, name: str, entry: Entry) -> Entry:
    """The files as they are. `with_checksums` completes it."""
    files = {}
    for file in record.files_of(name):
        status = os.stat(path) if os.path.exists(path := record.path(file)) else None
        is_sound = status and _opens(path)
        files[file] = (
            Stamp(status.st_size, status.st_mtime_ns, 0) if status and is_sound else UNREADABLE
        )
    return replace(entry, files=files)


def with_checksums(record: Record, entry: Entry) -> Entry:
    sound = (file for file, stamp in entry.files.items() if stamp != UNREADABLE and not stamp.crc32)
    return replace(entry, files={**entry.files, **record.stamps(sound)})


def _vouched_for(record: Record, name: str, domain: Domain, filters: dict[str, Any]) -> bool:
    """Whether a day's file of version 0.1 has the present grid and filters."""
    if not os.path.exists(record.path(name)):
        return True
    if Layout.motion.covers(name) or Layout.files_used.covers(name):
        witness = Layout.hourly if Layout.motion.covers(name) else Layout.filtered
        day = date.fromisoformat(Path(name).stem)
        return _vouched_for(record, witness.day(day), domain, filters)
    if not _opens(record.path(name)):
        return False
    with open_stack(Path(record.path(name))) as stack:
        if Layout.radar_quality.covers(name):
            return stack.grid == domain.product
        return stack.grid == domain.work and not stack.provenance.clash_with(Provenance(filters))


def _out_of_reach(record: Record, days: Iterable[date]) -> Iterator[str]:
    for day in days:
        stages = [*Layout.of_raw_files()]
        if not os.path.exists(record.paths.filtered.day(day)):
            stages += [Layout.hourly, Layout.motion]
        yield from (stage.day(day) for stage in stages)


def adopt(
    record: Record,
    outputs: Collection[Planned],
    domain: Domain,
    lost_days: Iterable[date],
    filters: dict[str, Any],
    was_misread: bool,
) -> list[str]:
    """Let the record assume whole entries, and name them. `outputs` come after their inputs."""
    beyond = {name for name in _out_of_reach(record, lost_days) if not record.entry(name)}
    entries = [record.entry(name) for name, _, _ in outputs]
    if not beyond and all(entry is None or entry.order for entry in entries):
        return []
    old, new, adopted = dict[str, str](), dict[str, Recipe](), []
    for planned, found in zip(outputs, entries, strict=True):
        name, order, _ = planned
        old[name] = _digest_of_0_2(planned, domain, old)
        inputs = {each: new.get(each) or record.recipe(each) for each in order.inputs}
        entry = Entry.of(order, inputs, found.config if found else "")
        if found:
            fits = found.order is None and found.recipe.data == old[name]
        else:
            fits = name in beyond and _vouched_for(record, name, domain, filters)
        # Version 0.2 gave other values with kriging, and from composites that it misread.
        is_other = order.settings.get("method", [""])[0] == "Kriging"
        is_other |= was_misread and order.script == "filter"
        if fits and (found is None or found.recipe.code == UNKNOWN_CODE or is_other):
            entry = replace(entry, recipe=Recipe(entry.recipe.data, UNKNOWN_CODE))
        if fits:
            known = found and found.files
            record.assume(
                name, replace(entry, files=known) if known else _with_sizes(record, name, entry)
            )
            adopted.append(name)
        new[name] = entry.recipe
    return adopted


def stamp_others(record: Record, names: Iterable[str]) -> list[str]:
    """Those of version 0.2 that no run has checked yet at least get the stamps of their files."""
    bare = {name: e for name in names if (e := record.entry(name)) and not (e.order or e.files)}
    for name, entry in bare.items():
        record.assume(name, _with_sizes(record, name, entry))
    return list(bare)
