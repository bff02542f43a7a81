"""Published files that the config no longer asks for: other days, or a format that is off.

Those of the present settings stay. The others would pass for current products, and move aside.
"""

import glob
import os
import shutil
from collections import defaultdict
from collections.abc import Iterator
from datetime import date, datetime
from pathlib import Path

from euradclim.core.timeline import day_of
from euradclim.planning.plan import Plan
from euradclim.record.history import History, look_of
from euradclim.record.ledger import UNKNOWN, Entry
from euradclim.store.layout import Pattern
from euradclim.store.stack import open_stack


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
    """`files` groups them by the output that the ledger knows them under."""

    def __init__(self, plan: Plan, history: History) -> None:
        self.plan, self.history = plan, history
        self.files: dict[str, list[str]] = defaultdict(list)
        self._days: dict[str, date] = {}
        paths, wanted = plan.paths, plan.config.products
        for pattern, output, is_on in (
            (paths.netcdf_1h, paths.netcdf_1h, wanted.netcdf),
            (paths.netcdf_24h, paths.netcdf_24h, wanted.netcdf),
            (paths.netcdf_15min, paths.netcdf_15min, wanted.quarter_hourly),
            (paths.quality, paths.quality, wanted.quality),
            (Pattern(f"{paths.odim}/1h/*/*/*.h5"), paths.odim_1h, wanted.odim),
            (Pattern(f"{paths.odim}/24h/*/*/*.h5"), paths.odim_24h, wanted.odim),
        ):
            for file, digits in _existing(pattern, paths.root):
                if (day := _day(digits)) and not (is_on and day in plan.config.period):
                    self.files[output.day(day)].append(file)
                    self._days[output.day(day)] = day
        asked = {*plan.monthly(paths.product_month), *plan.yearly(paths.product_year)}
        asked.update(plan.yearly(paths.extremes))
        for pattern in (paths.product_month, paths.product_year, paths.extremes):
            self.files |= {f: [f] for f, _ in _existing(pattern, paths.root) if f not in asked}
        self.looks = {output: self._look(output) for output in self.files}

    def _look(self, output: str) -> str:
        """Without an entry it is the manifest's, unless the day's own file says otherwise."""
        if entry := self.history.ledger.entry(output):
            return entry.look
        config, paths = self.history.config, self.plan.paths
        if config is None:
            return "unknown"
        own = [paths.netcdf_1h, paths.merged]
        candidates = [p.day(self._days[output]) for p in own] if output in self._days else [output]
        sides = [candidates, [pattern.day(config.period.start) for pattern in own]]
        found = [next(filter(os.path.exists, side), None) for side in sides]
        if not (found[0] and found[1]):
            return "unknown"
        with open_stack(Path(found[0])) as one, open_stack(Path(found[1])) as other:
            day = one.provenance
            for own_step in ("period_sum", "sliding_maxima"):
                day.settings.pop(own_step, None)
            alike = one.grid == other.grid and not day.clash_with(other.provenance)
        return look_of(config) if alike else "unknown"

    def outdated(self, planned: set[str]) -> dict[str, list[str]]:
        """Those of other settings, unless a planned job makes them again."""
        other = (o for o, look in self.looks.items() if look != self.plan.look and o not in planned)
        return {output: self.files[output] for output in other}

    def set_aside(self, planned: set[str]) -> None:
        paths, ledger, outdated = self.plan.paths, self.history.ledger, self.outdated(planned)
        stamp = f"{datetime.now():%Y%m%dT%H%M%S.%f}"[:-3]
        for output, files in outdated.items():
            for file in files:
                target = Path(f"{paths.superseded}/{stamp}{file.removeprefix(paths.root)}")
                target.parent.mkdir(parents=True, exist_ok=True)
                shutil.move(file, target)
            ledger.forget(output)
        for output in self.files.keys() - outdated.keys() - planned:
            if ledger.entry(output) is None:  # the manifest will not vouch for it much longer
                ledger.enter(output, Entry(UNKNOWN, self.plan.look))
