"""Published files that the config no longer asks for: other days, or a format that is off.

Those of the present settings stay. The others would pass for current products, and move aside.
"""

import glob
from collections import defaultdict
from collections.abc import Iterator
from datetime import date, datetime
from pathlib import Path

from euradclim.core.timeline import day_of
from euradclim.planning.plan import Plan
from euradclim.record.entries import UNKNOWN_CODE, Entry
from euradclim.record.history import History, config_digest
from euradclim.record.orders import Recipe
from euradclim.store.layout import Layout, Pattern
from euradclim.store.stack import open_stack
from euradclim.store.superseded import set_aside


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
        """Without an entry it is the manifest's, unless the day's own file says otherwise."""
        if entry := self.record.entry(name):
            return entry.config
        config, paths = self.history.config, self.plan.paths
        if config is None:
            return None
        own, day = [paths.netcdf_1h, paths.merged], self._days.get(name)
        candidates = [pattern.day(day) for pattern in own] if day else [self.record.path(name)]
        sides = [candidates, [pattern.day(config.period.start) for pattern in own]]
        found = [next(filter(self.history.is_whole, side), None) for side in sides]
        if not (found[0] and found[1]):
            return None
        with open_stack(Path(found[0])) as one, open_stack(Path(found[1])) as other:
            made = one.provenance
            for own_step in ("period_sum", "sliding_maxima"):
                made.settings.pop(own_step, None)
            alike = one.grid == other.grid and not made.clash_with(other.provenance)
        return config_digest(config) if alike else None

    def set_aside(self) -> None:
        set_aside(self.plan.paths, [file for files in self.outdated.values() for file in files])
        for name in self._files:
            if name in self.outdated:
                self.record.forget(name)
            elif not self.record.entry(name):  # the manifest will not vouch for it much longer
                self.record.enter(name, Entry(Recipe("", UNKNOWN_CODE), self.plan.config_digest))
