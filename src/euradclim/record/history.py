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
from euradclim.record.specs import describe_change, differences
from euradclim.store.layout import Layout


class History:
    """The record and the ledger of a results folder, opened for planning a run on it.

    The folder may be of any release, or new.
    """

    def __init__(self, paths: Layout) -> None:
        self.paths = paths
        self.record = upgrade.open_record(paths, for_planning=True)
        self.ledger = Ledger(self.record)
        self._run = self.record.read("run") or {}

    @cached_property
    def manifest(self) -> dict[str, Any]:
        """The content of the published manifest; empty if that is gone or damaged."""
        return published_json(self.record, self.paths.manifest) or {}

    @cached_property
    def config(self) -> Config | None:
        """The config of the last run that finished, from its manifest."""
        return upgrade.config_in(self.manifest, self.paths)

    @property
    def last_config(self) -> Config | None:
        """The config of the last run, whether it finished or not, as the user gave it."""
        return validate(self._run["given"], self.paths.record) if "given" in self._run else None

    @property
    def workdir(self) -> str:
        """The absolute path of the last run's working directory."""
        return self.record.path_at(self._run["workdir"])

    def _archives_of(self, config: Config) -> set[str]:
        """Return the places that a config names for radar, clouds and gauges."""
        places: set[str] = set()
        for key, paths in config.input_paths().items():
            if key.endswith(".path"):
                places.update(map(self.record.place, paths))
        return places

    def has_read_from(self, path: str) -> bool:
        """Tell whether an earlier run had this path as its radar, cloud or gauge input."""
        return os.path.abspath(path) in map(self.record.path_at, self.archives)

    @cached_property
    def archives(self) -> set[str]:
        """The places that runs have taken radar, clouds and gauges from."""
        if self._run:
            return set(self._run["archives"])
        return self._archives_of(self.config) if self.config else set()

    @property
    def source_grid(self) -> Grid | None:
        """The grid of the composites in the last run, if known."""
        if self._run:
            return Grid(**self._run["grid"])
        return self.domain.source if self.domain else None

    @property
    def domain(self) -> Domain | None:
        """The domain that the folder's results were made on, if known."""
        content = published_json(self.record, self.paths.domain)
        return Domain.from_dict(content) if content else None

    def note_run(self, config: Config, grid: Grid) -> None:
        """Note the config, working directory and composites' grid of a run that is starting."""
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
        """Describe each key in which a config differs from the last run's."""
        last_config = self._run.get("config")
        if not last_config and self.config:
            last_config = self.config.model_dump(mode="json")
        if last_config:
            for key, old, new in differences(last_config, config.model_dump(mode="json")):
                yield describe_change(key, old, new)

    @cached_property
    def checksums(self) -> dict[Any, list[dict[str, str]]]:
        """The published checksums of the raw files; see `published.checksum_rows`."""
        return checksum_rows(self.record)

    def rebuilt_day(self, day: date, has_composites: bool) -> DayFiles | None:
        """Rebuild a day's missing ledger page from the published lists of files.

        Returns None if nothing shows that the day was ever made. `has_composites` says whether the
        archive still has any composite of that day.
        """
        listed = published_json(self.record, self.paths.files_used.day(day))
        if listed is None:
            listed = upgrade.files_used_on(
                day, self.record, self.checksums, has_composites, self._composites
            )
        return self.ledger.rebuilt_day(day, listed) if listed else None

    @property
    def _composites(self) -> dict[str, Any]:
        """The quantity and step of the composites, as the manifest has them."""
        return self.manifest.get("composites", {})
