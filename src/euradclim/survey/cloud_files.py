"""Which cloud images there are, and which goes with each slot."""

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
from euradclim.survey.inventory import File, InputScan, Inventory, entry_of, name_of, span_in_words


class CloudFiles:
    def __init__(self, cloud: Cloud, results: str, wanted: set[date], grid: Grid) -> None:
        self._wanted, self._held = wanted | {day - DAY for day in wanted}, set[date]()
        self._starts: dict[datetime, list[tuple[File, str]]] = defaultdict(list)
        self._others: list[str] = []
        self._claims: dict[tuple[date, Cadence], list[CandidateFile]] = {}

        def images(entry: InputFile) -> tuple[list[str], str]:
            with (
                scan.open(entry) as stream,
                formats.open_cloud(entry.name, stream, grid, cloud.variable) as file,
            ):
                starts = [start.isoformat() for start in file.starts]
            return starts, scan.checksum(entry)

        with InputScan("cloud", cloud.path, results) as scan:
            for file in scan.files(formats.is_in_a_known_format):
                if start := formats.start_in(name := name_of(file)):
                    self._add(start, file)
                elif formats.is_other_product(name):
                    self._others.append(name)
                else:
                    try:
                        found = scan.inspect(entry_of(file), images, [repr(grid), cloud.variable])
                    except BrokenFile as error:
                        if start := names.time_in(name):
                            self._add(start, file)  # its day's job reports it
                        else:
                            scan.problems.append(scan.problem(file, error.cause, error.remedy))
                        continue
                    for text in found[0]:
                        self._add(datetime.fromisoformat(text), file, found[1])
        self.scan = scan

    def _add(self, start: datetime, file: File, sha256: str = "") -> None:
        self._held.add(day := start.date())
        if day in self._wanted:
            self._starts[start].append((file, sha256))

    def claims(self, day: date, cadence: Cadence) -> list[CandidateFile]:
        if (day, cadence) not in self._claims:
            self._claims[day, cadence] = [
                CandidateFile(slot, entry_of(file), sha256)
                for slot, end in enumerate(cadence.ends(day))
                if (start := scan_for(end, self._starts))
                for file, sha256 in self._starts[start]
            ]
        return self._claims[day, cadence]

    def inventory(self, days: Iterable[date], cadence: Cadence) -> Inventory:
        found = {day: claims for day in days if (claims := self.claims(day, cadence))}
        return Inventory(found, self.scan.problems)

    def in_words(self) -> str:
        """What there is in place of the period's images, and what to do about it."""
        found = [f" It holds {span_in_words(self._held)}."] if self._held else []
        if self._others:
            found.append(
                f" It holds {len(self._others)} file(s) of other products, like {self._others[0]}; "
                "use CLAAS's CMA or NWC SAF's CT."
            )
        if unread := self.scan.unread_in_words():
            found.append(f" It holds {unread}; cloud images can be converted to CF NetCDF.")
        return "".join(found)
