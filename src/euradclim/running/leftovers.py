"""Published files that the config no longer asks for: other days, or a format that is off.

Those of the present settings stay. The others would pass for current products, and move aside.
"""

import glob
import os
from collections import defaultdict
from collections.abc import Iterator
from datetime import date, datetime
from pathlib import Path

from euradclim.core.timeline import day_of
from euradclim.inputs.files import archive
from euradclim.planning.plan import Plan
from euradclim.record import upgrade
from euradclim.record.entries import RecordEntry
from euradclim.record.history import History
from euradclim.record.raw_files import Changes, RawFile
from euradclim.record.specs import Recipe
from euradclim.store.layout import Layout, Pattern
from euradclim.store.superseded import set_aside
from euradclim.survey.missing_inputs import MissingInputs, find_missing_inputs


def _existing(pattern: Pattern, root: str) -> Iterator[tuple[str, str]]:
    """Yield the path of each file that fits a pattern, and the digits that its name ends in."""
    glob_pattern = pattern.removeprefix(f"{root}/").format(year="*", month="*", day="*")
    for name in glob.glob(glob_pattern, root_dir=root):
        if (digits := Path(name).stem.rpartition("_")[2]).isdigit():
            yield f"{root}/{name}", digits


def _day(digits: str) -> date | None:
    """Return the day of a date (YYYYMMDD) or an hour's end (YYYYMMDDhhmm); None if invalid."""
    try:
        if len(digits) == 8:
            return date.fromisoformat(digits)
        return day_of(datetime.fromisoformat(f"{digits[:8]}T{digits[8:]}"))
    except ValueError:
        return None


class Leftovers:
    """Finds the published files that the config no longer asks for.

    Outputs whose names are in `planned` are not among them, as the run makes or checks those.

    Attributes
    ----------
    outdated
        The paths of the leftovers that were made with other settings, by the name of their output.
    """

    def __init__(self, plan: Plan, history: History, planned: set[str]) -> None:
        self.plan = plan
        self.history = history
        self.record = history.record
        self._files: dict[str, list[str]] = defaultdict(list)
        self._days: dict[str, date] = {}
        self._find_daily_files()
        self._find_files_of_longer_periods()
        self._files = {name: files for name, files in self._files.items() if name not in planned}
        self.outdated = {
            name: files
            for name, files in self._files.items()
            if self._config_digest(name) != plan.config_digest
        }

    def _find_daily_files(self) -> None:
        """Collect the daily products that are outside the period, or of a format that is off."""
        config = self.plan.config
        paths = self.plan.paths
        wanted = config.products
        for pattern, output, is_on in (
            (paths.netcdf_1h, Layout.netcdf_1h, wanted.netcdf),
            (paths.netcdf_24h, Layout.netcdf_24h, wanted.netcdf),
            (paths.netcdf_15min, Layout.netcdf_15min, wanted.quarter_hourly),
            (paths.quality, Layout.quality, wanted.quality),
            (Pattern(f"{paths.odim}/1h/*/*/*.h5"), Layout.odim_1h, wanted.odim),
            (Pattern(f"{paths.odim}/24h/*/*/*.h5"), Layout.odim_24h, wanted.odim),
        ):
            for file, digits in _existing(pattern, paths.root):
                day = _day(digits)
                if day and not (is_on and day in config.period):
                    self._files[output.day(day)].append(file)
                    self._days[output.day(day)] = day

    def _find_files_of_longer_periods(self) -> None:
        """Collect the monthly and yearly products and depths that the period does not give."""
        plan = self.plan
        paths = plan.paths
        asked = {
            *plan.monthly(paths.product_month),
            *plan.yearly(paths.product_year),
            *plan.yearly(paths.extremes),
        }
        for pattern in (paths.product_month, paths.product_year, paths.extremes):
            for file, _ in _existing(pattern, paths.root):
                if file not in asked:
                    self._files[self.record.name(file)] = [file]
        if paths.depths.path.exists() and not plan.allows_depths:
            self._files[Layout.depths] = [paths.depths]

    def _config_digest(self, name: str) -> str | None:
        """Return the digest of the config that an output was made with, or None if unknown."""
        if entry := self.record.entry(name):
            return entry.config
        return upgrade.config_digest_of(
            self.record, name, self._days.get(name), self.history.config
        )

    def irreplaceable(self) -> dict[date, MissingInputs]:
        """Find the outdated days whose raw files are gone and have not been given up."""
        accepted = self.plan.config.accept_missing_inputs
        lost = {}
        for day in {self._days[name] for name in self.outdated if name in self._days}:
            if accepted and day in accepted:
                continue
            is_surveyed = day in self.plan.file_keys
            loss = self.plan.losses.get(day) if is_surveyed else self._loss_of(day)
            if loss:
                lost[day] = loss
        return lost

    def _loss_of(self, day: date) -> MissingInputs | None:
        """Find what a day outside the survey lacks, by looking for its files where they were."""
        page = self.history.ledger.day(day) or self.history.rebuilt_day(day, has_composites=True)
        if page is None:
            return None
        changes = {}
        for kind, file_set in page.inputs.items():
            missing = [file for file in file_set.used if not self._is_within_reach(file)]
            changes[kind] = Changes(missing=missing)
        return find_missing_inputs(page, changes)

    def _is_within_reach(self, file: RawFile) -> bool:
        """Tell whether a raw file is still there, or is a download, which can be repeated."""
        path = self.record.path_at(file.place)
        is_downloaded = Layout.downloads.covers(os.path.relpath(path, self.plan.paths.root))
        return bool(file.place) and (is_downloaded or archive.loose(path).size > 0)

    def set_aside(self) -> None:
        """Move the outdated files to `superseded/`, and see that the others have an entry."""
        set_aside(self.plan.paths, [file for files in self.outdated.values() for file in files])
        for name in self._files:
            if name in self.outdated:
                self.record.forget(name)
            elif not self.record.entry(name):  # the manifest will not vouch for it much longer
                self.record.enter(name, RecordEntry(Recipe(""), self.plan.config_digest))
