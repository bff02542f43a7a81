"""Find the cloud images, and pair them with the slots of each day.

A slot is the place of one radar composite in its day. An image is known by the time at which the
satellite's scan began.
"""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date, datetime

from euradclim.config.model import Cloud
from euradclim.core.errors import BrokenFile
from euradclim.core.grid import Grid
from euradclim.core.timeline import DAY, Cadence
from euradclim.inputs.cloud import formats
from euradclim.inputs.cloud.pairing import scan_for
from euradclim.inputs.files import names
from euradclim.inputs.files.archive import InputFile
from euradclim.inputs.files.slots import CandidateFile
from euradclim.survey.inventory import (
    File,
    InputScan,
    Inventory,
    entry_of,
    format_day_span,
    name_of,
)


class CloudFiles:
    """The cloud images under `cloud.path`, which are listed when this is created.

    Parameters
    ----------
    cloud
        The config's section on cloud images.
    results
        The results folder, which is not searched.
    wanted
        The days whose images are needed. Of other days, only the dates are kept.
    grid
        The composites' grid.

    Attributes
    ----------
    scan
        The finished walk over the paths, with its problems and the folders that it saw.
    """

    def __init__(self, cloud: Cloud, results: str, wanted: set[date], grid: Grid) -> None:
        self._grid = grid
        self._variable = cloud.variable
        # The scan for a day's first slot can begin on the day before.
        self._wanted_days = wanted | {day - DAY for day in wanted}
        self._days_with_images: set[date] = set()
        # Each file with its SHA-256, which is "" unless the file had to be opened.
        self._files_by_start: dict[datetime, list[tuple[File, str]]] = defaultdict(list)
        self._other_product_names: list[str] = []
        self._candidate_cache: dict[tuple[date, Cadence], list[CandidateFile]] = {}

        with InputScan("cloud", cloud.path, results) as self.scan:
            for file in self.scan.files(formats.is_in_a_known_format):
                name = name_of(file)
                if start := formats.start_in(name):
                    self._add(start, file)
                elif formats.is_other_product(name):
                    self._other_product_names.append(name)
                else:
                    self._add_by_content(file)

    def _add(self, start: datetime, file: File, sha256: str = "") -> None:
        day = start.date()
        self._days_with_images.add(day)
        if day in self._wanted_days:
            self._files_by_start[start].append((file, sha256))

    def _add_by_content(self, file: File) -> None:
        """Open a file whose name does not give its scan's start, and add each image in it."""

        def images(entry: InputFile) -> tuple[list[str], str]:
            """Read the starts of the file's images as ISO text, and its SHA-256."""
            with (
                self.scan.open(entry) as stream,
                formats.open_cloud(entry.name, stream, self._grid, self._variable) as cloud_file,
            ):
                starts = [start.isoformat() for start in cloud_file.starts]
            return starts, self.scan.checksum(entry)

        depends_on = [repr(self._grid), self._variable]
        try:
            starts, sha256 = self.scan.inspect(entry_of(file), images, depends_on)
        except BrokenFile as error:
            if time := names.time_in(name_of(file)):
                self._add(time, file)  # its day's job reports it
            else:
                self.scan.problems.append(self.scan.problem(file, error.cause, error.remedy))
            return
        for start in starts:
            self._add(datetime.fromisoformat(start), file, sha256)

    def claims(self, day: date, cadence: Cadence) -> list[CandidateFile]:
        """List the files that could give the cloud image of each of the day's slots."""
        if (day, cadence) not in self._candidate_cache:
            candidates = []
            for slot, end in enumerate(cadence.ends(day)):
                if start := scan_for(end, self._files_by_start):
                    for file, sha256 in self._files_by_start[start]:
                        candidates.append(CandidateFile(slot, entry_of(file), sha256))
            self._candidate_cache[day, cadence] = candidates
        return self._candidate_cache[day, cadence]

    def inventory(self, days: Iterable[date], cadence: Cadence) -> Inventory:
        """Collect the candidate files of those `days` that have any, and the scan's problems."""
        by_day = {day: self.claims(day, cadence) for day in days}
        return Inventory({day: files for day, files in by_day.items() if files}, self.scan.problems)

    def in_words(self) -> str:
        """Describe what `cloud.path` holds instead, for a period that has no cloud image.

        Each sentence begins with a space, so the text can be appended to a message.
        """
        sentences = []
        if self._days_with_images:
            sentences.append(f" It holds {format_day_span(self._days_with_images)}.")
        if others := self._other_product_names:
            sentences.append(
                f" It holds {len(others)} file(s) of other products, like {others[0]}; "
                "use CLAAS's CMA or NWC SAF's CT."
            )
        if unread := self.scan.describe_unread():
            sentences.append(f" It holds {unread}; cloud images can be converted to CF NetCDF.")
        return "".join(sentences)
