"""What a results folder says of earlier runs.

The record has it. A folder of version 0.1 has none, so there its published records stand in.
"""

import csv
import os
from collections import defaultdict
from datetime import date, datetime
from functools import cached_property
from pathlib import Path
from typing import Any

from euradclim.config.load import validate
from euradclim.config.model import Config
from euradclim.core.digests import digest
from euradclim.core.grid import Grid
from euradclim.core.timeline import QUARTERS, Cadence, day_of
from euradclim.record.entries import Record
from euradclim.record.orders import change_in_words, differences
from euradclim.store.layout import Layout
from euradclim.store.provenance import read_domain, read_json
from euradclim.store.stack import open_stack

KINDS = ("radar", "cloud")
_NOT_FOR_VALUES: dict[str, Any] = {
    **dict.fromkeys(("period", "results", "strict", "keep", "accept_missing_inputs"), True),
    **dict.fromkeys(("products", "verification", "climatology"), True),
    "radar": {"retries", "grid_from"},
    "gauges": {"download_after"},
}


def config_digest(config: Config) -> str:
    """A digest of all settings that decide the products' values."""
    return digest(config.model_dump(exclude=_NOT_FOR_VALUES, exclude_defaults=True))


def _drop_first_defaults(config: dict[str, Any]) -> None:
    """Version 0.1 wrote out defaults that have changed since. These changed none of its values."""
    if gauges := config["gauges"]:
        gauges["detect_intervals"] = gauges["detect_intervals"] or None
    improved = config["improved"]
    if not (config["method"] == "improved" if improved["merge"] is None else improved["merge"]):
        for key, default in (("range_km", 22.0), ("nugget", 0.5)):
            if improved[key] == default:
                del improved[key]


class History:
    def __init__(self, paths: Layout) -> None:
        self.paths, self.record = paths, Record(paths)
        self._run = self.record.read("run") or {}

    @cached_property
    def config(self) -> Config | None:
        """The manifest's."""
        if not self.paths.manifest.path.is_file():
            return None
        manifest = read_json(self.paths.manifest.path)
        if manifest["software_version"] == "0.1.0":
            _drop_first_defaults(manifest["config"])
        if manifest["config"]["radar"]["path"] is None:
            del manifest["config"]["radar"]["path"]
        return validate(manifest["config"], self.paths.manifest)

    def place(self, path: str) -> str:
        """A relative path counts from the results folder, so that both can be moved together."""
        return path if os.path.isabs(path) else os.path.relpath(path, self.paths.root)

    def path_at(self, place: str) -> str:
        return os.path.abspath(os.path.join(self.paths.root, place))

    def _archives_of(self, config: Config) -> set[str]:
        named = config.input_paths()
        return {self.place(path) for key in named if key.endswith(".path") for path in named[key]}

    def has_read_from(self, path: str) -> bool:
        return os.path.abspath(path) in map(self.path_at, self.archives)

    @cached_property
    def archives(self) -> set[str]:
        """The places that runs have taken radar, clouds and gauges from."""
        if self._run:
            return set(self._run["archives"])
        return self._archives_of(self.config) if self.config else set()

    @property
    def source_grid(self) -> Grid | None:
        if self._run:
            return Grid(**self._run["grid"])
        return (
            read_domain(self.paths.domain.path).source if self.paths.domain.path.exists() else None
        )

    def note_run(self, config: Config, grid: Grid) -> None:
        note = {
            "archives": sorted(self.archives | self._archives_of(config)),
            "grid": grid.to_dict(),
            "config": config.model_dump(mode="json"),
            "config_digest": config_digest(config),
        }
        if any(self._run.get(key) != value for key, value in note.items()):
            self.record.write("run", note)

    def changes_to(self, config: Config) -> list[str]:
        """The keys in which a config differs from the last run's, in words."""
        last = self._run.get("config") or (self.config and self.config.model_dump(mode="json"))
        changes = differences(last, config.model_dump(mode="json")) if last else ()
        return [change_in_words(*change) for change in changes]

    @cached_property
    def checksums(self) -> dict[Any, list[dict[str, str]]]:
        """The rows of input_checksums.csv by day, and those of gauges under "gauges"."""
        rows = defaultdict(list)
        if self.paths.checksums.path.is_file():
            with open(self.paths.checksums, encoding="utf-8", newline="") as file:
                for row in csv.DictReader(file):
                    rows[day_of(_slot_end(row)) if row["slot_end"] else row["input"]].append(row)
        return rows

    def day(self, day: date, has_composites: bool) -> dict[str, Any] | None:
        """The note that the day's filter left (see `Slots.note`), or one like it."""
        if note := self.record.read(Record.day_note(day)):
            return note
        if not (files := self._files_without_note(day, has_composites)):
            return None
        used = {kind: {slot: [_name(f)] for slot, f in files[kind].items()} for kind in KINDS}
        note = {kind: {"listing": "unrecorded", "used": used[kind]} for kind in KINDS}
        return note | {"composites": files.get("composites", self._composites)}

    @cached_property
    def _composites(self) -> dict[str, Any]:
        manifest = self.paths.manifest.path
        return read_json(manifest).get("composites", {}) if manifest.is_file() else {}

    def _files_without_note(self, day: date, has_composites: bool) -> Any:
        if os.path.exists(listed := self.paths.files_used.day(day)):
            used = read_json(Path(listed))
            named = {k: {slot: file for slot, (file, _) in used[k].items()} for k in KINDS}
            return named | {"composites": used.get("composites", {})}
        made = (self.paths.netcdf_1h, self.paths.merged, self.paths.hourly)
        stack = next(filter(os.path.exists, (pattern.day(day) for pattern in made)), None)
        if not (stack or self.paths.checksums.path.is_file()):
            return None
        files: dict[str, dict] = {kind: {} for kind in KINDS}
        cadence = Cadence(self._composites.get("step_minutes", QUARTERS.minutes))
        for row in self.checksums.get(day, ()):
            files[row["input"]][str(cadence.slot_ending(_slot_end(row)))] = row["file"]
        if stack and not files["radar"] and not has_composites:
            with open_stack(Path(stack)) as hours:
                if any(map(hours.field().has_data, hours.field().tiles)):
                    files["radar"] = {str(slot): "" for slot in range(cadence.per_day)}
        return files


def _slot_end(row: dict[str, str]) -> datetime:
    return datetime.fromisoformat(row["slot_end"].removesuffix("Z"))


def _name(file: str) -> str:
    return file.replace("!", "/").rpartition("/")[2]
