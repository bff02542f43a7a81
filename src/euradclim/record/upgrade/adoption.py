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
from euradclim.gauge_store.request import digest_of_readings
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
_PER_JOB = {
    "radar_listing",
    "cloud_listing",
    "parsed",
    "ends",
    "short_record",
    "choice",
    "first_day",
    "last_day",
}
# Release 0.2 made the radar's quality index in a job of its own, which had these settings.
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
    """Give today's entries, in memory, to earlier results that are what their jobs would make.

    Parameters
    ----------
    outputs
        The run's outputs, each after its inputs.
    cadence, reading
        The composites' time step, and how they are read.
    sample
        A few of the composites, which show whether release 0.2 has misread them.
    lost_days
        The days that stand without their raw files.

    Returns
    -------
    The names of the adopted outputs, for `save_adoptions`.
    """
    irreplaceable = {name for name in _out_of_reach(record, lost_days) if not record.entry(name)}
    earlier_entries = [record.entry(output.name) for output in outputs]
    adopted: list[str] = []
    if not irreplaceable and all(entry is None or entry.spec for entry in earlier_entries):
        return adopted

    filters = _filter_settings(config, cadence, reading)
    was_misread = any(_was_misread(entry, reading, cadence) for entry in sample)
    digests_of_0_2: dict[str, str] = {}
    recipes: dict[str, Recipe] = {}
    for output, earlier in zip(outputs, earlier_entries, strict=True):
        name = output.name
        spec = output.spec
        digests_of_0_2[name] = _digest_of_0_2(record, output, domain, digests_of_0_2)
        if earlier and not earlier.spec and _is_unchanged_manifest(record, spec, adopted):
            digests_of_0_2[name] = earlier.recipe.data
        if earlier:
            is_adoptable = earlier.spec is None and earlier.recipe.data == digests_of_0_2[name]
        else:
            is_adoptable = name in irreplaceable and _vouched_for(record, name, domain, filters)

        if is_adoptable:
            spec = replace(spec, versions={spec.step: _version_of(earlier, spec, was_misread)})
        inputs = {file: recipes.get(file) or record.recipe(file) for file in spec.inputs}
        entry = RecordEntry.of(spec, inputs, earlier.config if earlier else "")
        recipes[name] = entry.recipe
        if is_adoptable:
            if spec.step == "gauge_table" and spec.inputs:
                entry = replace(entry, shares=record.gauge_tables.shares(int(date_in(name))) or {})
            files = earlier.files if earlier and earlier.files else _sizes(record, name)
            record.assume(name, replace(entry, files=files))
            adopted.append(name)
    return adopted


def _is_unchanged_manifest(record: ConvertingRecord, spec: JobSpec, adopted: list[str]) -> bool:
    """Tell whether this is the manifest's job, with the same settings and inputs as before.

    The manifest's digest of 0.2 covered the wording of messages, and cannot be reproduced. Its
    own files show what it was made with.
    """
    if spec.step != "manifest" or not record.manifest_settings:
        return False
    has_same_settings = record.manifest_settings.items() <= spec.settings.items()
    return has_same_settings and set(spec.inputs) <= set(adopted)


def _version_of(earlier: RecordEntry | None, spec: JobSpec, was_misread: bool) -> int:
    """Choose the step version of an adopted result: the first, unless its values may differ."""
    is_of_0_1 = earlier is None or bool(earlier.recipe.versions)
    # Release 0.2 gave other values with kriging, and from composites that it misread.
    used_kriging = "kriging" in spec.settings.get("merge", ())
    if is_of_0_1 or used_kriging or (was_misread and spec.step == "filter"):
        return versions.BEFORE_FIRST
    return versions.FIRST


def _digest_of_0_2(
    record: ConvertingRecord, output: Planned, domain: Domain, input_digests: Mapping[str, str]
) -> str:
    """Compute the digest that release 0.2 would have entered for this output."""
    name, spec, wildcards, options = output
    script = spec.step
    settings = earlier_settings(script, spec.settings, options)
    inputs = set(spec.input_files)

    # Undo what has changed since in particular jobs' settings and inputs.
    if script in ("gauge_table", "interval_evidence"):
        year = int(date_in(name)[:4])
        label = "year" if script == "gauge_table" else date_in(name)
        digests = record.gauge_tables.digests(year) or {}
        if digest_of_readings(digests, label) == spec.settings.get("gauges.readings"):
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
        same_day = (file for file in inputs if date_in(file) in ("", wildcards["day"]))
        inputs = {file for file in same_day if not Layout.filtered.covers(file)}

    per_job_keys = _PER_JOB - {"first_day"} if script == "series_store" else _PER_JOB
    of_rule = {key: value for key, value in settings.items() if key not in per_job_keys}
    of_job = {**wildcards, **{key: settings[key] for key in per_job_keys & settings.keys()}}
    job_digest = digest([script, digest(without_unset(of_rule)), without_unset(of_job)])
    return digest([job_digest, sorted({input_digests.get(file, "") for file in inputs})])


def _was_misread(entry: InputFile, reading: RadarReading, cadence: Cadence) -> bool:
    """Tell whether a composite has a coding of numbers that release 0.2 did not decode."""
    try:
        with InputOpener() as reader, reading.open(reader, entry) as file:
            frames = reading.frames(file, cadence).values()
            return any(frame.variable.has_unusual_coding() for frame in frames)
    except (BrokenFile, FileNotFoundError):
        return False


def _filter_settings(config: Config, cadence: Cadence, reading: RadarReading) -> dict[str, Any]:
    """Return the settings that a filtered day's provenance must show under this config."""
    gabella = config.gabella.model_dump(exclude={"enabled"})
    limit = config.improved.model_dump(include={"max_rate_mm_h"})
    return {
        "composites": reading.describe(cadence),
        "gabella": gabella if config.gabella.enabled else None,
        "cloud_mask": config.cloud.model_dump(exclude={"path"}) if config.cloud else None,
        "rate_limit": limit if config.uses("outliers") else None,
    }


def _opens(path: str) -> bool:
    """Tell whether a file can be opened. HDF5, JSON and Parquet show if they are cut short."""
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
    """Stamp an output's files without checksums, which `save_adoptions` adds later."""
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
    """Write the entries that `adopt` has assumed, with their files' checksums.

    Results of release 0.2 that no run has adopted yet also get checksums.
    """
    entries = {name: entry for name in adopted if (entry := record.entry(name))}
    for name in record.names():
        entry = record.entry(name)
        if entry and not (entry.spec or entry.files):
            entries[name] = replace(entry, files=_sizes(record, name))
    if not entries:
        return

    def with_checksums(entry: RecordEntry) -> RecordEntry:
        unread = (
            file for file, stamp in entry.files.items() if stamp != UNREADABLE and not stamp.crc32
        )
        return replace(entry, files={**entry.files, **record.stamps(unread)})

    say(f"Recording the checksums of {len(entries)} results of an earlier release.")
    with ThreadPoolExecutor(8) as pool:
        for name, entry in zip(entries, pool.map(with_checksums, entries.values()), strict=True):
            record.enter(name, entry)


def _vouched_for(record: Record, name: str, domain: Domain, filters: dict[str, Any]) -> bool:
    """Tell whether a day's file of release 0.1 has the present grid and filters.

    A file that is gone passes. Motion fields and lists of files are judged by another file of
    their day.
    """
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
        return stack.grid == domain.work and not stack.provenance.first_differing_step(
            Provenance(filters)
        )


def _out_of_reach(record: Record, days: Iterable[date]) -> Iterator[str]:
    """Name the outputs that could not be made again without these days' raw files."""
    for day in days:
        stages = [*Layout.of_raw_files()]
        if not os.path.exists(record.paths.filtered.day(day)):
            stages += [Layout.hourly, Layout.motion]
        yield from (stage.day(day) for stage in stages)
