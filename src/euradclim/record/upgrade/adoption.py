"""Giving whole entries to the results of releases 0.1 and 0.2, once a run's jobs are known.

Release 0.2 entered only a digest. Where today's job gives the same digest by that release's
formula, the file is today's. Release 0.1 entered nothing: where its days cannot be made again, the
settings in the files themselves vouch for them.
"""

import json
import os
from collections.abc import Collection, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

import h5py

from euradclim.config.model import Config
from euradclim.core.digests import digest, without_unset
from euradclim.core.errors import BrokenFile
from euradclim.core.grid import Domain
from euradclim.core.messages import say
from euradclim.core.timeline import Cadence
from euradclim.gauge_store.request import readings_under
from euradclim.inputs.files.archive import InputFile, InputOpener
from euradclim.inputs.radar.day import RadarReading
from euradclim.record import versions
from euradclim.record.entries import Record, RecordEntry
from euradclim.record.specs import JobSpec, Recipe
from euradclim.record.stamps import UNREADABLE, FileStamp
from euradclim.record.upgrade.notes import ConvertingRecord
from euradclim.record.upgrade.settings import earlier_settings
from euradclim.store.layout import Layout, date_in
from euradclim.store.provenance import Provenance
from euradclim.store.stack import open_stack

# The settings that release 0.2 worked out for each job, and digested with the wildcards.
_PER_JOB = {"radar_listing", "cloud_listing", "parsed", "ends", "short_record", "choice"}
_PER_JOB |= {"first_day", "last_day"}
_OF_THE_QUALITY_INDEX = ("cadence", "radar_listing", "radar_reading")


class Planned(NamedTuple):
    """An output of a run, with its job's spec, wildcards and unrecorded options."""

    name: str
    spec: JobSpec
    wildcards: Mapping[str, str]
    options: Mapping[str, Any]


def adopt(
    record: ConvertingRecord,
    outputs: Collection[Planned],
    config: Config,
    domain: Domain,
    cadence: Cadence,
    reading: RadarReading,
    sample: Iterable[InputFile],
    lost_days: Iterable[date],
) -> list[str]:
    """Let the record assume whole entries. Returns their names, for `save_adoptions`.

    `outputs` come after their inputs. `sample` has a few of the composites, and `lost_days` are
    those that stand without their raw files.
    """
    beyond = {name for name in _out_of_reach(record, lost_days) if not record.entry(name)}
    entries = [record.entry(output.name) for output in outputs]
    adopted: list[str] = []
    if not beyond and all(entry is None or entry.spec for entry in entries):
        return adopted

    filters = _filter_settings(config, cadence, reading)
    was_misread = any(_was_misread(entry, reading, cadence) for entry in sample)
    digests_of_0_2: dict[str, str] = {}
    recipes: dict[str, Recipe] = {}
    for output, found in zip(outputs, entries, strict=True):
        name, spec = output.name, output.spec
        digests_of_0_2[name] = _digest_of_0_2(record, output, domain, digests_of_0_2)
        if found and not found.spec and spec.step == "manifest":
            # Its digest covered the words of messages. Its own files show what it was made with.
            is_same = record.manifest_settings.items() <= spec.settings.items()
            if record.manifest_settings and is_same and {*spec.inputs} <= {*adopted}:
                digests_of_0_2[name] = found.recipe.data
        if found:
            fits = found.spec is None and found.recipe.data == digests_of_0_2[name]
        else:
            fits = name in beyond and _vouched_for(record, name, domain, filters)

        # Release 0.2 gave other values with kriging, and from composites that it misread.
        gave_other_values = "kriging" in spec.settings.get("merge", ())
        gave_other_values |= was_misread and spec.step == "filter"
        is_first = found is not None and not found.recipe.versions and not gave_other_values
        if fits:
            version = versions.FIRST if is_first else versions.BEFORE_FIRST
            spec = replace(spec, versions={spec.step: version})
        inputs = {each: recipes.get(each) or record.recipe(each) for each in spec.inputs}
        entry = RecordEntry.of(spec, inputs, found.config if found else "")
        recipes[name] = entry.recipe
        if fits:
            if spec.step == "gauge_table" and spec.inputs:
                entry = replace(entry, shares=record.gauge_tables.shares(int(date_in(name))) or {})
            files = found.files if found and found.files else _sizes(record, name)
            record.assume(name, replace(entry, files=files))
            adopted.append(name)
    return adopted


def _digest_of_0_2(
    record: ConvertingRecord, output: Planned, domain: Domain, before: Mapping[str, str]
) -> str:
    name, spec, wildcards, options = output
    script = spec.step
    settings = earlier_settings(script, spec.settings, options)
    inputs = set(spec.input_files)
    if script in ("gauge_table", "interval_evidence"):
        year = int(date_in(name)[:4])
        label = "year" if script == "gauge_table" else date_in(name)
        digests = record.gauge_tables.digests(year) or {}
        if readings_under(digests, label) == spec.settings.get("gauges.readings"):
            settings["parsed"] = record.gauge_tables.key(year)
    if Layout.radar_quality.covers(name):
        script = "radar_quality"
        settings = {key: settings.get(key) for key in _OF_THE_QUALITY_INDEX}
    if spec.step in ("domain", "filter"):
        grids = {key: ["Grid", grid.definition()] for key, grid in vars(domain).items()}
        settings["domain"] = ["Domain", grids]
        inputs.discard(Layout.domain)
    if script == "merge":
        settings["by_interval"] = None
        own_day = (each for each in inputs if date_in(each) in ("", wildcards["day"]))
        inputs = {each for each in own_day if not Layout.filtered.covers(each)}
    varying = _PER_JOB - {"first_day"} if script == "series_store" else _PER_JOB
    fixed = without_unset({key: value for key, value in settings.items() if key not in varying})
    own = without_unset({**wildcards, **{key: settings[key] for key in varying & settings.keys()}})
    data = sorted({before.get(each, "") for each in inputs})
    return digest([digest([script, digest(fixed), own]), data])


def _was_misread(entry: InputFile, reading: RadarReading, cadence: Cadence) -> bool:
    """Release 0.2 decoded stored numbers only in the plainest way."""
    try:
        with InputOpener() as reader, reading.open(reader, entry) as file:
            frames = reading.frames(file, cadence).values()
            return any(frame.variable.has_unusual_coding() for frame in frames)
    except (BrokenFile, FileNotFoundError):
        return False


def _filter_settings(config: Config, cadence: Cadence, reading: RadarReading) -> dict[str, Any]:
    """The settings that a filtered day's provenance must show."""
    gabella = config.gabella.model_dump(exclude={"enabled"})
    limit = config.improved.model_dump(include={"max_rate_mm_h"})
    return {
        "composites": reading.describe(cadence),
        "gabella": gabella if config.gabella.enabled else None,
        "cloud_mask": config.cloud and config.cloud.model_dump(exclude={"path"}),
        "rate_limit": limit if config.uses("outliers") else None,
    }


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


def _sizes(record: Record, name: str) -> dict[str, FileStamp]:
    """An output's files as they are, without checksums. `save_adoptions` adds those."""
    files = {}
    for file in record.files_of(name):
        path = record.path(file)
        if os.path.exists(path) and _opens(path):
            status = os.stat(path)
            files[file] = FileStamp(status.st_size, status.st_mtime_ns, 0)
        else:
            files[file] = UNREADABLE
    return files


def save_adoptions(record: Record, adopted: list[str]) -> None:
    """Write what `adopt` has assumed. Results that no run has reached at least get checksums."""
    entries = {name: entry for name in adopted if (entry := record.entry(name))}
    for name in record.names():
        entry = record.entry(name)
        if entry and not (entry.spec or entry.files):
            entries[name] = replace(entry, files=_sizes(record, name))
    if not entries:
        return

    def with_checksums(entry: RecordEntry) -> RecordEntry:
        bare = (file for file, was in entry.files.items() if was != UNREADABLE and not was.crc32)
        return replace(entry, files={**entry.files, **record.stamps(bare)})

    say(f"Recording the checksums of {len(entries)} results of an earlier release.")
    with ThreadPoolExecutor(8) as pool:
        for name, entry in zip(entries, pool.map(with_checksums, entries.values()), strict=True):
            record.enter(name, entry)


def _vouched_for(record: Record, name: str, domain: Domain, filters: dict[str, Any]) -> bool:
    """Whether a day's file of release 0.1 has the present grid and filters."""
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
    """The outputs that could not be made again without these days' raw files."""
    for day in days:
        stages = [*Layout.of_raw_files()]
        if not os.path.exists(record.paths.filtered.day(day)):
            stages += [Layout.hourly, Layout.motion]
        yield from (stage.day(day) for stage in stages)
