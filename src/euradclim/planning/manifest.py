"""What went into a run: input checksums, input problems, and notices of what was left out.

The manifest's job gathers these from the plan's survey and from what each day's jobs wrote.
"""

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

# The libraries whose versions the manifest gives.
_LIBRARIES = "snakemake numpy numba scipy pandas h5py isal pyproj wradlib opencv-python-headless"
# The columns of input_checksums.csv.
CHECKSUMS = ["input", "slot_end", "file", "sha256"]
_SHOWN_SUSPECTS = 5


def _installed_version(library: str) -> str | None:
    try:
        return metadata.version(library)
    except metadata.PackageNotFoundError:
        return None


def versions() -> dict[str, str | None]:
    """Return the versions of Python and the main libraries; None for one that is absent."""
    libraries = {name: _installed_version(name) for name in _LIBRARIES.split()}
    return {"python": platform.python_version(), **libraries}


class InputsUsed:
    """The raw files that a run has used, and their problems.

    Raises InputError if no composite of the period was readable, or, with `strict`, if a composite
    or cloud image was broken.

    Parameters
    ----------
    survey
        The cache key that `Plan.findings` returned.
    days
        The path of each day's list of its files, also for the days around the period.
    cadence
        The composites' time step.

    Attributes
    ----------
    config
        The run's config, as JSON.
    slots
        Counts of the period's slots: all ("expected"), and those with "radar" and with "cloud".
    clear_sky_only
        Whether any cloud image only tells clear sky from cloud.
    problems
        Those that the days' jobs have found, followed by those of planning.
    """

    def __init__(self, survey: str, days: list[Path], cadence: Cadence) -> None:
        self.survey = cache.load("surveys", survey)
        self.days = days
        self.cadence = cadence
        self.config: dict[str, Any] = self.survey["config"]
        self.slots = Counter[str]()
        self.clear_sky_only = False
        period = self.config["period"]
        problems_of_jobs = []
        for day in map(read_json, days):
            problems_of_jobs += day["problems"]
            self.clear_sky_only |= day.get("clear_sky_only", False)
            if period["start"] <= day["day"] <= period["end"]:
                self.slots.update(
                    expected=cadence.per_day, radar=len(day["radar"]), cloud=len(day["cloud"])
                )
        self.problems = [Problem(*row) for row in problems_of_jobs + self.survey["problems"]]
        broken = [row for row in self.problems if row.kind == "broken" and row.input != "gauges"]
        if broken and self.config["strict"]:
            raise InputError(f"{broken[0]} (strict is set)")
        if not self.slots["radar"]:
            advice = "Check period and the radar source."
            detail = f"The first problem: {self.problems[0]}" if problems_of_jobs else advice
            raise InputError(f"No composite of the period is readable. {detail}")

    def checksums(self) -> Iterator[tuple]:
        """Yield a row with the columns CHECKSUMS for each raw file that was used."""
        for day in map(read_json, self.days):
            ends = self.cadence.ends(date.fromisoformat(day["day"]))
            for kind in ("radar", "cloud"):
                for slot, (path, sha256) in day[kind].items():
                    yield kind, ends[int(slot)], path, sha256
        for kind, path, sha256 in self.survey["other_files"]:
            yield kind, "", path, sha256

    def notices(self, masks: list[Path]) -> Notices:
        """Join the notices of planning with those of the jobs. `masks` are the static masks."""
        notices = Notices.from_json(*self.survey["notices"])
        notices.add(Topic.SETUP, *self._masks_left_out(masks))
        if self.clear_sky_only:
            notices.add(Topic.INPUT, CLEAR_SKY_ONLY)
        notices.add(Topic.GAPS, *self._gaps())
        return notices

    def _gaps(self) -> Iterator[str]:
        """Describe the composites, cloud images and gauge values that the results lack."""
        slots = self.slots
        present = slots["radar"]
        if missing := slots["expected"] - present:
            yield f"{missing} of the period's {slots['expected']} composites are missing."
        unmasked = present - slots["cloud"]
        if self.survey["masks_clouds"] and unmasked:
            yield f"{unmasked} of {present} composites have no cloud image and are not masked."
        if suspect := self.survey["suspect"]:
            yield f"{suspect} suspect gauge values in these years are left out."
        unlisted = Counter(
            problem.kind for problem in self.problems if problem.kind.startswith("no ")
        )
        for kind, count in unlisted.items():
            yield f"{count} gauge series have {kind} in the lists given."

    def _masks_left_out(self, masks: list[Path]) -> Iterator[str]:
        """Describe the static masks that were not applied, unless planning has said so."""
        for path in masks:
            with open_stack(path) as mask:
                outcome = mask.provenance.steps["static_mask"]
            if not outcome.startswith(APPLIED) and int(path.stem) not in self.survey["noted_masks"]:
                yield f"The static mask of {path.stem} is {outcome}."


class MergeFindings:
    """What the merge logs of the period's days add up to. `logs` are their paths, in order.

    Attributes
    ----------
    hours_without_gauges
        The number of hours that have radar but no gauge value.
    unscreened_days
        The number of days that an earlier release merged without looking for suspect amounts.
    suspects
        The highest suspect amount of each hour, the highest first.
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
                if log.suspects is None:
                    self.unscreened_days += 1
                suspects += highest_of_each_hour(log.suspects or ())
        self.suspects = highest_of_each_hour(suspects)

    def add_to(self, notices: Notices) -> None:
        """Add notices of doubtful gauge sources, unadjusted hours and suspect amounts."""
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
