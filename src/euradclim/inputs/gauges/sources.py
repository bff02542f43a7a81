"""Reading gauge sources of any format: first all lists of stations, then the readings.

A source is a file in `gauges.path`. An archive is one source with many members.
"""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from functools import cache as memoized
from functools import partial

import pandas as pd

from euradclim.core.errors import InputError
from euradclim.inputs.files import archive
from euradclim.inputs.files.archive import InputFile
from euradclim.inputs.gauges.checking import plausibility
from euradclim.inputs.gauges.formats import FORMATS
from euradclim.inputs.gauges.read_context import HEAD_BYTES, ReadContext

_ENDINGS = re.compile(r"\.(csv|tsv|txt|dat|tab|dly|parquet|pq|xls[xmb]?|ods|nc4?)(\.gz)?$", re.I)
_PLAIN_TABLES = len(FORMATS) - 1


def entries(paths: Iterable[str]) -> Iterator[InputFile]:
    """Each loose file, and each member of an archive."""
    for path in paths:
        if not archive.is_archive(path):
            yield archive.loose(path)
            continue
        members, damage = archive.members(path)
        if damage:
            raise InputError(f"{path}: {damage}. Download it again.")
        yield from members


class SourceReader:
    """Call `read_lists` for every source that is to be read or may hold a list, and then `tables`.

    `unnamed` are the paths of files that only lie beside a named one. They serve as lists alone.
    """

    def __init__(self, intake: ReadContext, unnamed: Collection[str]) -> None:
        self.intake = intake
        self._unnamed = set(unnamed)
        self._files_by_format: dict[int, list[InputFile]] = defaultdict(list)
        self._sharing_lists: set[str] = set()

    def _may_be_table(self, entry: InputFile) -> bool:
        return bool(_ENDINGS.search(entry.name)) or str(entry) in self.intake.settings.paths

    def _head(self, entry: InputFile) -> bytes:
        if not self._may_be_table(entry):
            return b""
        with self.intake.stream(entry) as stream:
            return stream.read(HEAD_BYTES)

    def _format_number(self, entry: InputFile) -> int:
        head = memoized(partial(self._head, entry))
        return next(i for i, format in enumerate(FORMATS) if format.knows(entry.name, head))

    def note_other_readings(self, files: Iterable[str]) -> None:
        """Name the files of readings that are not read now. They decide which lists serve where."""
        for file in files:
            path, _, member = file.partition("!")
            self.intake.lists.note_readings_in([InputFile(path, member, 0, 0)])

    def read_lists(self, paths: list[str]) -> None:
        """Find the format of each file in these sources, and read the lists among them."""
        intake = self.intake
        for entry in (archive.loose(path) for path in paths if path in self._unnamed):
            intake.lists.unnamed.add(entry)
            with suppress(InputError):  # nobody has named it, so it is no reason to stop
                FORMATS[self._format_number(entry)].read_lists([entry], intake)

        picked = defaultdict(list)
        for entry in entries(path for path in paths if path not in self._unnamed):
            intake.start_on(entry)
            number = self._format_number(entry)
            if number != _PLAIN_TABLES or self._may_be_table(entry):
                picked[number].append(entry)
            elif archive.is_archive(entry.name):
                intake.pass_over(
                    entry, "its name is not that of a table", "Unpack the outer archive."
                )
            else:
                remedy = "If it is a table, end its name in .csv."
                intake.pass_over(entry, "its name is not that of a table", remedy)
        for number in sorted(picked, reverse=True):
            FORMATS[number].read_lists(picked[number], intake)
            self._files_by_format[number] += picked[number]
            intake.lists.note_readings_in(e for e in picked[number] if e not in intake.lists.lists)
        self._sharing_lists = intake.lists.shared_paths() | intake.sources_of_notes

    def sharing_lists(self) -> set[str]:
        """The paths of the sources seen so far that other sources may depend on."""
        return self._sharing_lists

    def tables(self, paths: Collection[str]) -> Iterator[pd.DataFrame]:
        """The readings of these sources, in pieces as `science.gauges.readings` describes them."""
        intake, wanted = self.intake, set(paths)
        files = {
            number: [entry for entry in self._files_by_format[number] if entry.path in wanted]
            for number in sorted(self._files_by_format, reverse=True)
        }
        intake.progress.total = sum(map(len, files.values()))
        for number, own in files.items():
            for table in FORMATS[number].read(own, intake):
                if not table.empty:
                    intake.progress.set_postfix_str(f"row {table['row'].max():,}", refresh=False)
                    intake.progress.update(0)
                    yield table
        intake.progress.close()
        plausibility.require_days(intake)
