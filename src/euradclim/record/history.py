"""What a results folder says of earlier runs: their config, their grid and their raw files.

The record has it. Where that is damaged or gone, the published manifest and lists stand in.
"""

import os
from collections.abc import Iterator
from datetime import date
from functools import cached_property
from typing import Any

from euradclim.config.load import validate
from euradclim.config.model import Config
from euradclim.core.grid import Domain, Grid
from euradclim.record import upgrade
from euradclim.record.ledger import Ledger
from euradclim.record.published import checksum_rows, config_digest, published_json
from euradclim.record.raw_files import DayFiles
from euradclim.record.specs import change_in_words, differences
from euradclim.store.layout import Layout


class History:
    """For planning a run on a folder, whichever release wrote it."""

    def __init__(self, paths: Layout) -> None:
        self.paths = paths
        self.record = upgrade.open_record(paths, for_planning=True)
        self.ledger = Ledger(self.record)
        self._run = self.record.read("run") or {}

    @cached_property
    def manifest(self) -> dict[str, Any]:
        return published_json(self.record, self.paths.manifest) or {}

    @cached_property
    def config(self) -> Config | None:
        """That of the last run that finished."""
        return upgrade.config_in(self.manifest, self.paths)

    @property
    def last_config(self) -> Config | None:
        """That of the last run, whether it finished or not, as it was given."""
        return validate(self._run["given"], self.paths.record) if "given" in self._run else None

    @property
    def workdir(self) -> str:
        return self.record.path_at(self._run["workdir"])

    def _archives_of(self, config: Config) -> set[str]:
        named = config.input_paths()
        paths = (path for key in named if key.endswith(".path") for path in named[key])
        return set(map(self.record.place, paths))

    def has_read_from(self, path: str) -> bool:
        return os.path.abspath(path) in map(self.record.path_at, self.archives)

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
        content = published_json(self.record, self.paths.domain)
        return Domain.from_dict(content) if content else None

    def note_run(self, config: Config, grid: Grid) -> None:
        note = {
            "workdir": os.getcwd() if os.path.isabs(config.results) else self.record.place("."),
            "given": config.model_dump(mode="json", exclude_unset=True),
            "archives": sorted(self.archives | self._archives_of(config)),
            "grid": grid.to_dict(),
            "config": config.model_dump(mode="json"),
            "config_digest": config_digest(config),
        }
        self.record.update("run", note)

    def changes_to(self, config: Config) -> Iterator[str]:
        """The keys in which a config differs from the last run's, in words."""
        last = self._run.get("config") or (self.config and self.config.model_dump(mode="json"))
        for change in differences(last, config.model_dump(mode="json")) if last else ():
            yield change_in_words(*change)

    @cached_property
    def checksums(self) -> dict[Any, list[dict[str, str]]]:
        return checksum_rows(self.record)

    def rebuilt_day(self, day: date, has_composites: bool) -> DayFiles | None:
        """The page for a day that the ledger lacks, if anything shows that the day was made."""
        listed = published_json(self.record, self.paths.files_used.day(day))
        if listed is None:
            listed = upgrade.files_used_on(
                day, self.record, self.checksums, has_composites, self._composites
            )
        return self.ledger.rebuilt_day(day, listed) if listed else None

    @property
    def _composites(self) -> dict[str, Any]:
        return self.manifest.get("composites", {})
