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
from euradclim.survey.missing_inputs import MissingInputs, find_loss


def _existing(pattern: Pattern, root: str) -> Iterator[tuple[str, str]]:
    """Each file, and the digits that its name ends in."""
    below = pattern.removeprefix(f"{root}/").format(year="*", month="*", day="*")
    for name in glob.glob(below, root_dir=root):
        if (digits := Path(name).stem.rpartition("_")[2]).isdigit():
            yield f"{root}/{name}", digits


def _day(digits: str) -> date | None:
    try:
        if len(digits) == 8:
            return date.fromisoformat(digits)
        return day_of(datetime.fromisoformat(f"{digits[:8]}T{digits[8:]}"))
    except ValueError:
        return None


class Leftovers:
    """Their paths are grouped by the name that the record knows them under.

    Those of other settings are `outdated`, unless a `planned` job makes them again.
    """

    def __init__(self, plan: Plan, history: History, planned: set[str]) -> None:
        self.plan, self.history, self.record = plan, history, history.record
        self._files: dict[str, list[str]] = defaultdict(list)
        self._days: dict[str, date] = {}
        paths, wanted = plan.paths, plan.config.products
        for pattern, output, is_on in (
            (paths.netcdf_1h, Layout.netcdf_1h, wanted.netcdf),
            (paths.netcdf_24h, Layout.netcdf_24h, wanted.netcdf),
            (paths.netcdf_15min, Layout.netcdf_15min, wanted.quarter_hourly),
            (paths.quality, Layout.quality, wanted.quality),
            (Pattern(f"{paths.odim}/1h/*/*/*.h5"), Layout.odim_1h, wanted.odim),
            (Pattern(f"{paths.odim}/24h/*/*/*.h5"), Layout.odim_24h, wanted.odim),
        ):
            for file, digits in _existing(pattern, paths.root):
                if (day := _day(digits)) and not (is_on and day in plan.config.period):
                    self._files[output.day(day)].append(file)
                    self._days[output.day(day)] = day
        asked = {*plan.monthly(paths.product_month), *plan.yearly(paths.product_year)}
        asked.update(plan.yearly(paths.extremes))
        for pattern in (paths.product_month, paths.product_year, paths.extremes):
            files = (file for file, _ in _existing(pattern, paths.root) if file not in asked)
            self._files |= {self.record.name(file): [file] for file in files}
        if paths.depths.path.exists() and not plan.allows_depths:
            self._files[Layout.depths] = [paths.depths]
        self._files = {name: files for name, files in self._files.items() if name not in planned}
        self.outdated = {
            name: files
            for name, files in self._files.items()
            if self._config_digest(name) != plan.config_digest
        }

    def _config_digest(self, name: str) -> str | None:
        if entry := self.record.entry(name):
            return entry.config
        return upgrade.config_digest_of(
            self.record, name, self._days.get(name), self.history.config
        )

    def irreplaceable(self) -> dict[date, MissingInputs]:
        """The days among the outdated whose raw files are gone, and that are not given up."""
        accepted = self.plan.config.accept_missing_inputs
        lost = {}
        for day in {self._days[name] for name in self.outdated if name in self._days}:
            if accepted and day in accepted:
                continue
            is_surveyed = day in self.plan.file_keys
            if loss := self.plan.losses.get(day) if is_surveyed else self._loss_of(day):
                lost[day] = loss
        return lost

    def _loss_of(self, day: date) -> MissingInputs | None:
        """Planning has not looked for this day's files, so they are sought where they were."""
        page = self.history.ledger.day(day) or self.history.rebuilt_day(day, has_composites=True)
        if page is None:
            return None
        changes = {}
        for kind, own in page.inputs.items():
            missing = [file for file in own.used if not self._is_within_reach(file)]
            changes[kind] = Changes(missing=missing)
        return find_loss(page, changes)

    def _is_within_reach(self, file: RawFile) -> bool:
        """A download can be repeated."""
        path = self.record.path_at(file.place)
        is_downloaded = Layout.downloads.covers(os.path.relpath(path, self.plan.paths.root))
        return bool(file.place) and (is_downloaded or archive.loose(path).size > 0)

    def set_aside(self) -> None:
        set_aside(self.plan.paths, [file for files in self.outdated.values() for file in files])
        for name in self._files:
            if name in self.outdated:
                self.record.forget(name)
            elif not self.record.entry(name):  # the manifest will not vouch for it much longer
                self.record.enter(name, RecordEntry(Recipe(""), self.plan.config_digest))
