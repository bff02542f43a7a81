"""What went into a run: input checksums, input problems, and notices of what was left out."""

import platform
from collections import Counter
from collections.abc import Iterator
from datetime import date
from importlib import metadata
from itertools import groupby
from pathlib import Path
from typing import Any

from euradclim.core.errors import InputError, Problem
from euradclim.core.notices import Notices, Topic, unscreened_notice
from euradclim.core.timeline import Cadence
from euradclim.inputs.cloud.classes import CLEAR_SKY_ONLY
from euradclim.science.verification.timing import SourceTiming
from euradclim.science.verification.units import SourceTotals
from euradclim.store import cache
from euradclim.store.merge_log import MergeLog, describe_suspects, highest_of_each_hour
from euradclim.store.provenance import APPLIED, read_json
from euradclim.store.stack import open_stack

_LIBRARIES = "snakemake numpy numba scipy pandas h5py isal pyproj wradlib opencv-python-headless"
CHECKSUMS = ["input", "slot_end", "file", "sha256"]
_SHOWN_SUSPECTS = 5


def versions() -> dict[str, str | None]:
    def version(library: str) -> str | None:
        try:
            return metadata.version(library)
        except metadata.PackageNotFoundError:
            return None

    return {"python": platform.python_version(), **{n: version(n) for n in _LIBRARIES.split()}}


class InputsUsed:
    """From the plan's stored survey and each day's record of its files."""

    def __init__(self, survey: str, days: list[Path], cadence: Cadence) -> None:
        self.survey, self.days, self.cadence = cache.load("surveys", survey), days, cadence
        self.config: dict[str, Any] = self.survey["config"]
        period, found, self.slots = self.config["period"], [], Counter[str]()
        self.clear_sky_only = False
        for day in map(read_json, days):
            found += day["problems"]
            self.clear_sky_only |= day.get("clear_sky_only", False)
            if period["start"] <= day["day"] <= period["end"]:
                counts = {kind: len(day[kind]) for kind in ("radar", "cloud")}
                self.slots.update(expected=cadence.per_day, **counts)
        self.problems = [Problem(*row) for row in found + self.survey["problems"]]
        broken = [row for row in self.problems if row.kind == "broken" and row.input != "gauges"]
        if broken and self.config["strict"]:
            raise InputError(f"{broken[0]} (strict is set)")
        if not self.slots["radar"]:
            advice = "Check period and the radar source."
            detail = f"The first problem: {self.problems[0]}" if found else advice
            raise InputError(f"No composite of the period is readable. {detail}")

    def checksums(self) -> Iterator[tuple]:
        for day in map(read_json, self.days):
            ends = self.cadence.ends(date.fromisoformat(day["day"]))
            for kind in ("radar", "cloud"):
                yield from ((kind, ends[int(slot)], *used) for slot, used in day[kind].items())
        for kind, path, sha256 in self.survey["other_files"]:
            yield kind, "", path, sha256

    def notices(self, masks: list[Path]) -> Notices:
        """Those of planning, and those that follow from what the jobs have found."""
        notices = Notices.from_json(*self.survey["notices"])
        notices.add(Topic.SETUP, *self._masks_left_out(masks))
        if self.clear_sky_only:
            notices.add(Topic.INPUT, CLEAR_SKY_ONLY)
        notices.add(Topic.GAPS, *self._gaps())
        return notices

    def _gaps(self) -> Iterator[str]:
        slots = self.slots
        if missing := slots["expected"] - slots["radar"]:
            yield f"{missing} of the period's {slots['expected']} composites are missing."
        if self.survey["masks_clouds"] and (bare := slots["radar"] - slots["cloud"]):
            yield f"{bare} of {slots['radar']} composites have no cloud image and are not masked."
        if suspect := self.survey["suspect"]:
            yield f"{suspect} suspect gauge values in these years are left out."
        for kind, n in Counter(p.kind for p in self.problems if p.kind.startswith("no ")).items():
            yield f"{n} gauge series have {kind} in the lists given."

    def _masks_left_out(self, masks: list[Path]) -> Iterator[str]:
        for path in masks:
            with open_stack(path) as mask:
                outcome = mask.provenance.steps["static_mask"]
            if not outcome.startswith(APPLIED) and int(path.stem) not in self.survey["noted_masks"]:
                yield f"The static mask of {path.stem} is {outcome}."


class MergeFindings:
    """What the merge logs of the period's days add up to.

    `suspects` has the highest suspect amount of each hour, the highest first.
    """

    def __init__(self, logs: list[Path], inputs: InputsUsed) -> None:
        self._has_gauges = inputs.config["gauges"] is not None
        self._totals = SourceTotals()
        self._timing = SourceTiming()
        self.hours_without_gauges = 0
        self.unscreened_days = 0
        suspects = []
        for year, days in groupby(logs, lambda path: path.parent.name):
            stations = inputs.survey["gauge_sources"].get(year, ())
            sources = {(station, network): name for station, network, name in stations}
            for log in map(MergeLog.read, days):
                self.hours_without_gauges += log.hours_without_gauges
                self._totals.add(log.readings, sources)
                self._timing.add(log.fits, sources)
                self.unscreened_days += log.suspects is None
                suspects += highest_of_each_hour(log.suspects or ())
        self.suspects = highest_of_each_hour(suspects)

    def add_to(self, notices: Notices) -> None:
        notices.add(Topic.INPUT, *self._totals.notices(), *self._timing.notices())
        if self.unscreened_days:
            notices.add(Topic.GAPS, unscreened_notice(f"{self.unscreened_days} day(s)"))
        if self._has_gauges and self.hours_without_gauges:
            notices.add(
                Topic.UNADJUSTED,
                f"{self.hours_without_gauges} hour(s) with radar have no gauge value at all, wet "
                "or dry, and so are not adjusted. A daily reading needs radar for most of its "
                "hours.",
            )
        if self.suspects:
            heading = (
                f"Warning: {len(self.suspects)} hour(s) have amounts that should not be believed. "
                "manifest.json lists them under suspect_amounts. The highest:"
            )
            shown = describe_suspects(self.suspects[:_SHOWN_SUSPECTS])
            notices.add(Topic.SUSPECT, "\n".join([heading, *shown]))
