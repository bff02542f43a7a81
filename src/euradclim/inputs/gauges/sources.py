"""Reading gauge sources of any format: first all lists of stations, then the readings.

A source is one file on disk that `gauges.path` leads to. An archive is one source with many
members. The lists come first because a list in one source may place the stations of another.
"""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from functools import cache, partial

import pandas as pd

from euradclim.core.errors import InputError
from euradclim.inputs.files import archive
from euradclim.inputs.files.archive import InputFile
from euradclim.inputs.gauges.checking import plausibility
from euradclim.inputs.gauges.formats import FORMATS
from euradclim.inputs.gauges.read_context import HEAD_BYTES, ReadContext

_TABLE_SUFFIX = re.compile(
    r"\.(csv|tsv|txt|dat|tab|dly|parquet|pq|xls[xmb]?|ods|nc4?)(\.gz)?$", re.I
)
# The index in FORMATS of the format that takes every file which no other knows.
_PLAIN_TABLES = len(FORMATS) - 1


class SourceReader:
    """Hands each gauge file to the reader of its format.

    Call `read_lists` for every source that is to be read or may hold a list, and then `tables`.

    Parameters
    ----------
    context
        Opens the files and collects the findings. It is kept as `read_context`.
    unnamed
        The paths of files that `gauges.path` does not name, but that lie beside one that it does.
        They serve as station lists only.
    """

    def __init__(self, context: ReadContext, unnamed: Collection[str]) -> None:
        self.read_context = context
        self._unnamed = set(unnamed)
        # The keys are indices in FORMATS.
        self._files_by_format: dict[int, list[InputFile]] = defaultdict(list)
        self._sharing_lists: set[str] = set()

    def note_other_readings(self, files: Iterable[str]) -> None:
        """Register files of readings that are not read now, each as "path" or "archive!member".

        Which folders hold readings decides which station lists serve where.
        """
        for file in files:
            path, _, member = file.partition("!")
            self.read_context.lists.note_readings_in([InputFile(path, member, 0, 0)])

    def read_lists(self, paths: list[str]) -> None:
        """Find the format of each file in these sources, and read the station lists among them."""
        context = self.read_context
        for path in paths:
            if path in self._unnamed:
                self._read_unnamed_list(archive.loose(path))

        by_format = self._group_by_format(path for path in paths if path not in self._unnamed)
        for index in sorted(by_format, reverse=True):
            files = by_format[index]
            FORMATS[index].read_lists(files, context)
            self._files_by_format[index] += files
            context.lists.note_readings_in(
                file for file in files if file not in context.lists.by_file
            )
        self._sharing_lists = context.lists.shared_paths() | context.sources_of_notes

    def sharing_lists(self) -> set[str]:
        """Return the paths of the sources seen so far whose lists or notes may serve others."""
        return self._sharing_lists

    def tables(self, paths: Collection[str]) -> Iterator[pd.DataFrame]:
        """Yield the readings of these sources in pieces, as the module `readings` describes them.

        After the last piece, a file whose rows lie months or years apart raises InputError.
        """
        context = self.read_context
        wanted = set(paths)
        by_format = {
            index: [file for file in self._files_by_format[index] if file.path in wanted]
            for index in sorted(self._files_by_format, reverse=True)
        }
        context.progress.total = sum(map(len, by_format.values()))
        for index, files in by_format.items():
            for table in FORMATS[index].read(files, context):
                if not table.empty:
                    # Show progress within a long file too.
                    context.progress.set_postfix_str(f"row {table['row'].max():,}", refresh=False)
                    context.progress.update(0)
                    yield table
        context.progress.close()
        plausibility.refuse_monthly_totals(context)

    def _read_unnamed_list(self, file: InputFile) -> None:
        self.read_context.lists.unnamed.add(file)
        with suppress(InputError):  # nobody has named the file, so it is no reason to stop
            FORMATS[self._format_index(file)].read_lists([file], self.read_context)

    def _group_by_format(self, paths: Iterable[str]) -> dict[int, list[InputFile]]:
        """Group the files of these sources by format, and report those that cannot be tables."""
        by_format = defaultdict(list)
        for file in archive.files_in(paths):
            self.read_context.start_on(file)
            index = self._format_index(file)
            if index != _PLAIN_TABLES or self._may_be_table(file):
                by_format[index].append(file)
                continue
            if archive.is_archive(file.name):
                remedy = "Unpack the outer archive."
            else:
                remedy = "If it is a table, end its name in .csv."
            self.read_context.report_skipped(file, "its name is not that of a table", remedy)
        return by_format

    def _format_index(self, file: InputFile) -> int:
        """Find the first format that knows a file, whose start is read once at most."""
        head = cache(partial(self._head, file))
        return next(i for i, format in enumerate(FORMATS) if format.knows(file.name, head))

    def _may_be_table(self, file: InputFile) -> bool:
        """Whether a file has the suffix of a table, or `gauges.path` names it by itself."""
        return (
            bool(_TABLE_SUFFIX.search(file.name)) or str(file) in self.read_context.settings.paths
        )

    def _head(self, file: InputFile) -> bytes:
        if not self._may_be_table(file):
            return b""
        with self.read_context.stream(file) as stream:
            return stream.read(HEAD_BYTES)
