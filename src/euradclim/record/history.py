"""What a results folder says of earlier runs.

The record has it. Where that is damaged, or the folder is of version 0.1, the published records
stand in.
"""

import csv
import os
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from datetime import date, datetime
from functools import cached_property
from pathlib import Path
from typing import Any

from euradclim.config.load import validate
from euradclim.config.model import Config
from euradclim.core.digests import digest
from euradclim.core.errors import Damaged
from euradclim.core.grid import Domain, Grid
from euradclim.core.timeline import QUARTERS, Cadence, day_of
from euradclim.record.entries import Record
from euradclim.record.orders import change_in_words, differences
from euradclim.store.layout import Layout
from euradclim.store.provenance import read_json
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
        self._run = self.record.read("run", "archives", "grid") or {}

    @cached_property
    def _manifest(self) -> dict[str, Any]:
        return self._published(self.paths.manifest) or {}

    def is_whole(self, path: str) -> bool:
        entry = self.record.entry(name := self.record.name(path))
        if not (entry and (was := entry.files.get(name))):
            return os.path.isfile(path)
        return bool((now := was.now(path)) and now.holds_the_same(was))

    def _published(self, path: str) -> dict[str, Any] | None:
        with suppress(Damaged):
            return read_json(Path(path)) if self.is_whole(path) else None
        return None

    def _validated(self, config: dict[str, Any]) -> Config:
        if config["radar"]["path"] is None:
            config = config | {"radar": {k: v for k, v in config["radar"].items() if k != "path"}}
        return validate(config, self.paths.manifest)

    @cached_property
    def config(self) -> Config | None:
        """The manifest's."""
        if "config" not in self._manifest:
            return None
        if self._manifest["software_version"] == "0.1.0":
            _drop_first_defaults(self._manifest["config"])
        return self._validated(self._manifest["config"])

    @property
    def last_config(self) -> Config | None:
        """That of the last run, whether it finished or not, as it was given."""
        return validate(self._run["given"], self.paths.record) if "given" in self._run else None

    @property
    def workdir(self) -> str:
        return self.path_at(self._run["workdir"])

    @property
    def single_files(self) -> dict[str, list]:
        """By its name, the size, stamp and checksum of each file that a key names by itself."""
        return self._run.get("files", {})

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
        return self.domain.source if self.domain else None

    @property
    def domain(self) -> Domain | None:
        content = self._published(self.paths.domain)
        return Domain.from_dict(content) if content else None

    def note_run(self, config: Config, grid: Grid, files: Mapping[str, list]) -> None:
        note = {
            "workdir": os.getcwd() if os.path.isabs(config.results) else self.place("."),
            "files": files,
            "given": config.model_dump(mode="json", exclude_unset=True),
            "archives": sorted(self.archives | self._archives_of(config)),
            "grid": grid.to_dict(),
            "config": config.model_dump(mode="json"),
            "config_digest": config_digest(config),
        }
        self.record.update("run", note)

    def changes_to(self, config: Config) -> list[str]:
        """The keys in which a config differs from the last run's, in words."""
        last = self._run.get("config") or (self.config and self.config.model_dump(mode="json"))
        changes = differences(last, config.model_dump(mode="json")) if last else ()
        return [change_in_words(*change) for change in changes]

    @cached_property
    def checksums(self) -> dict[Any, list[dict[str, str]]]:
        """The rows of input_checksums.csv by day, and those of gauges under "gauges"."""
        rows = defaultdict(list)
        if self.is_whole(self.paths.checksums):
            with open(self.paths.checksums, encoding="utf-8", newline="") as file:
                for row in csv.DictReader(file):
                    rows[day_of(_slot_end(row)) if row["slot_end"] else row["input"]].append(row)
        return rows

    def day(self, day: date, has_composites: bool) -> dict[str, Any] | None:
        """The note that the day's filter left (see `Slots.note`), or one that is `rebuilt`."""
        if note := self.record.read(Record.day_note(day), *KINDS):
            return note
        if not (files := self.files_used(day, has_composites)):
            return None
        entry = self.record.entry(Layout.files_used.day(day))
        made = entry.order.settings if entry and entry.order else None
        note = {
            kind: {
                "listing": "unrecorded" if made is None else made.get(f"{kind}_listing"),
                "used": {
                    s: [_name(f), None, None, sha256] for s, (f, sha256) in files[kind].items()
                },
            }
            for kind in KINDS
        }
        return note | {
            "composites": files.get("composites", self._composites),
            "rebuilt": bool(made),
        }

    @property
    def _composites(self) -> dict[str, Any]:
        return self._manifest.get("composites", {})

    def files_used(self, day: date, has_composites: bool = True) -> Any:
        """By input and slot, each file and its checksum."""
        if used := self._published(self.paths.files_used.day(day)):
            return {kind: used[kind] for kind in KINDS} | {"composites": used.get("composites", {})}
        made = (self.paths.netcdf_1h, self.paths.merged, self.paths.hourly)
        stack = next(filter(self.is_whole, (pattern.day(day) for pattern in made)), None)
        if not (stack or self.checksums):
            return None
        files: dict[str, dict] = {kind: {} for kind in KINDS}
        cadence = Cadence(self._composites.get("step_minutes", QUARTERS.minutes))
        for row in self.checksums.get(day, ()):
            files[row["input"]][str(cadence.slot_ending(_slot_end(row)))] = (
                row["file"],
                row["sha256"],
            )
        if stack and not files["radar"] and not has_composites:
            with open_stack(Path(stack)) as hours:
                if any(map(hours.field().has_data, hours.field().tiles)):
                    files["radar"] = {str(slot): ("", "") for slot in range(cadence.per_day)}
        return files


def _slot_end(row: dict[str, str]) -> datetime:
    return datetime.fromisoformat(row["slot_end"].removesuffix("Z"))


def _name(file: str) -> str:
    return file.replace("!", "/").rpartition("/")[2]
