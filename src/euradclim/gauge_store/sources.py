"""Bringing the store's parsed rows in line with today's gauge files.

New and changed files are parsed. Readings whose file is gone are kept, as they may be the only
copy. Where it is unclear whether the user wants them, the update stops and asks.
"""

import tempfile
from collections import Counter, defaultdict
from collections.abc import Callable, Collection
from pathlib import Path

import numpy as np
import pandas as pd

from euradclim.config.gauges import Gauges
from euradclim.core.digests import digest
from euradclim.core.errors import InputError
from euradclim.core.grid import Domain
from euradclim.gauge_store.blobs import Blobs
from euradclim.gauge_store.catalogue import Catalogue, ParsedSource, year_served
from euradclim.gauge_store.compact import CompactReadings
from euradclim.gauge_store.parsed import Partitions, Revision
from euradclim.gauge_store.parsing import ParsedRows, as_rows_of_a_reader, times_of
from euradclim.gauge_store.request import (
    Recovery,
    SourceFile,
    UpdateRequest,
    reading_settings,
    setting_to_give_up_years,
)
from euradclim.inputs.gauges.read_context import Declarations, ReadContext, SourceDescription
from euradclim.inputs.gauges.readings import constant
from euradclim.inputs.gauges.sources import SourceReader
from euradclim.store import cache
from euradclim.store.parquet import parquet_parts


class SourceUpdate:
    """One update of the parsed rows. `run` changes `catalogue`, and only writes new files.

    Attributes
    ----------
    present
        The sources that exist now, by place.
    missing
        After `run`, the places of the sources that are gone but remembered.
    news
        After `run`, the messages for the user about this update.
    thinned_years
        After `run`, the years that have lost readings for good.
    """

    def __init__(self, request: UpdateRequest, blobs: Blobs) -> None:
        self.request = request
        self.settings = Gauges(**request.settings)
        self.domain = Domain.from_dict(request.domain)
        self.catalogue = Catalogue.load(blobs, request.catalogue)
        self.partitions = Partitions(blobs, self.catalogue)
        self.present = {file.place: file for file in request.present}
        self.missing = set(request.missing)
        self.news: list[str] = []
        self.thinned_years: set[int] = set()

    def run(self) -> None:
        """Carry out the update. Raises InputError if the user must decide about lost readings."""
        catalogue = self.catalogue
        recovery = self.request.recovery
        recovered_years = recovery.tables if recovery else ()
        catalogue.years = sorted({*catalogue.years, *self.request.years, *recovered_years})
        if recovery:
            self._recover(recovery)
        self.missing &= catalogue.sources.keys()
        # A file that is still there but no longer in gauges.path is not wanted any more.
        unwanted = catalogue.sources.keys() - self.present.keys() - self.missing
        had_lists = any(catalogue.sources[place].shares_lists for place in unwanted)
        self._forget(unwanted)

        read_with = {place: source.settings for place, source in catalogue.sources.items()}
        revision = self._parse(lists_have_changed=had_lists)
        self._give_up()
        if revision:
            self._settle_replacement(revision)
        self._require_same_settings(read_with)
        self._forget_missing_without_rows()

    # Parsing

    def _settings_of(self, path: str) -> str:
        return reading_settings(self.settings, path, self.domain.work)

    def _parser_of(self, file: SourceFile) -> str:
        """Digest all that parsing a file depends on, except its bytes and the station lists."""
        file_settings = self.settings.of_file(file.path)
        states_zone = self.settings.states_zone(file_settings)
        stated = [file_settings.path, sorted(file_settings.model_fields_set), states_zone]
        version = self.request.reader_version
        return digest([self._settings_of(file.path), stated, file.path, file.is_unnamed, version])

    def _must_be_parsed(self, file: SourceFile, has_changed: bool) -> bool:
        known = self.catalogue.sources.get(file.place)
        if known is None or has_changed or known.parser != self._parser_of(file):
            return True
        return not all(known.covers(year) for year in self.catalogue.years)

    def _parse(self, lists_have_changed: bool) -> Revision | None:
        """Parse the sources that are due, and put their rows into the partitions.

        Returns how the stored rows were revised, or None if nothing had to be parsed.
        """
        sources = self.catalogue.sources
        changed = {*self.request.changed, *self.request.added}
        files = list(self.present.values())
        due = {file.place for file in files if self._must_be_parsed(file, file.place in changed)}
        if not (due or lists_have_changed):
            return None
        with (
            tempfile.TemporaryDirectory(dir=cache.FOLDER) as scratch,
            ReadContext(self.settings, self.catalogue.years) as context,
        ):
            reader = SourceReader(context, [file.path for file in files if file.is_unnamed])
            had_lists = {place for place in sources if sources[place].shares_lists}
            due = self._read_station_lists(reader, due, had_lists, lists_have_changed)

            rows = ParsedRows(context, self.domain, Path(scratch))
            for table in reader.tables([file.path for file in files if file.place in due]):
                rows.add(table)
            for place in due:
                sources[place] = self._described(self.present[place], reader, rows)

            lacks_a_list = bool(self.missing & had_lists)
            place_of_path = {file.path: file.place for file in files}
            place_of_file = {
                name: place_of_path[declared.path] for name, declared in context.statements.items()
            }
            revision = Revision(
                fresh_series=rows.series(place_of_file),
                parsed=due,
                changed=changed,
                unplaced=due if lacks_a_list else (),
                superseding=due if lacks_a_list or self.request.recovery else changed,
                added=self.request.added,
                missing=self.missing,
            )
            self._revise(revision, rows)
        return revision

    def _read_station_lists(
        self, reader: SourceReader, due: set[str], had_lists: set[str], lists_have_changed: bool
    ) -> set[str]:
        """Let the reader read the lists of stations, and return the places of all due sources.

        Any source may take its positions from any list. So if a list is new, changed or no longer
        wanted, all sources become due. `had_lists` are the sources that held a list until now.
        """
        files = list(self.present.values())
        not_due = [self.catalogue.sources[file.place] for file in files if file.place not in due]
        reader.note_other_readings(name for source in not_due for name in source.statements)
        may_have_lists = due | had_lists
        reader.read_lists([file.path for file in files if file.place in may_have_lists])
        has_lists = {file.place for file in files if file.path in reader.sharing_lists()}
        if lists_have_changed or due & (had_lists | has_lists):
            reader.read_lists([file.path for file in files if file.place not in may_have_lists])
            due = set(self.present)
        if has_lists & set(self.request.added):
            self._forget(self._missing_without_rows() & had_lists)  # the new list replaces them
        return due

    def _described(self, file: SourceFile, reader: SourceReader, rows: ParsedRows) -> ParsedSource:
        """Return the catalogue's entry for a source that has just been parsed.

        It still describes the members that an archive has lost since, as their rows may stand.
        """
        findings = reader.read_context.findings[file.path]
        earlier = self.catalogue.sources.get(file.place) or ParsedSource(file.path, "")
        return ParsedSource(
            file.path,
            self._settings_of(file.path),
            self._parser_of(file),
            years=self.catalogue.years,
            dates=findings.dates,
            read_as=earlier.read_as | findings.read_as,
            statements=earlier.statements | findings.statements,
            problems=dict(findings.problems),
            suspect=dict(findings.suspect),
            chosen_rows=dict(findings.chosen_rows),
            shares_lists=file.path in reader.sharing_lists(),
            is_on_grid=not rows.files_on_grid.isdisjoint(findings.statements),
        )

    def _revise(self, revision: Revision, rows: ParsedRows) -> None:
        """Rewrite each partition that has fresh rows, or earlier rows of a source just parsed."""
        series = revision.fresh_series.assign(rolled_off=False)
        for label in sorted({*rows.labels, *self.partitions.holding(revision.parsed)}):
            fresh = CompactReadings(series, rows.rows(label))
            parts = [fresh]
            if label in self.partitions:
                taken_out_before = revision.taken_out.total()
                parts.append(revision.apply(self.partitions.read(label), fresh))
                if revision.taken_out.total() > taken_out_before:
                    self.thinned_years.add(year_served(label, self.catalogue.years))
            self.partitions.replace(label, CompactReadings.joined(parts))
        for place in revision.overwritten:
            self.catalogue.sources[place].parser = ""  # if it comes back, it is parsed again
        if revision.taken_out:
            example = self.catalogue.sources[min(revision.taken_out)].path
            self.news.append(
                f"{revision.taken_out.total()} reading(s) that {example} or other changed gauge "
                "files had are no longer in them, though the files span their times. They are "
                "dropped."
            )

    def _recover(self, recovery: Recovery) -> None:
        """Fill an empty store from yearly tables of checked readings."""
        for file in recovery.sources:
            # The rows have passed the checks once, so their unit and length count as confirmed.
            confirmed = Declarations(
                file.path,
                unit="mm",
                counter=False,
                confirms_unit=True,
                confirms_zone=True,
                confirms_hours=True,
            )
            self.catalogue.sources[file.place] = ParsedSource(
                file.path,
                recovery.settings[file.place],
                read_as={file.path: SourceDescription(file.path, "table", "", "mm")},
                statements={file.path: confirmed},
                problems={
                    year: [problem for problem in problems if problem.file.startswith(file.path)]
                    for year, problems in recovery.problems.items()
                },
                is_on_grid=True,
            )
        if recovery.holder is None:
            return
        place_of_file = {file.path: file.place for file in recovery.sources}
        with (
            tempfile.TemporaryDirectory(dir=cache.FOLDER) as scratch,
            ReadContext(self.settings, self.catalogue.years) as context,
        ):
            rows = ParsedRows(context, self.domain, Path(scratch))
            others = {file.path for file in self.present.values()} - place_of_file.keys()
            for path in recovery.tables.values():
                for part in parquet_parts(Path(path)):
                    named = _with_files(part, place_of_file, others, recovery.holder.path)
                    rows.add(as_rows_of_a_reader(named))
            series = rows.series(place_of_file).assign(rolled_off=False)
            for label in rows.labels:
                # Readings near the turn of the year are in both years' tables.
                readings = CompactReadings(series, rows.rows(label))
                is_duplicate = pd.DataFrame(readings.rows).duplicated().to_numpy()
                self.partitions.replace(label, readings.take(~is_duplicate))

    # Readings that stand

    def standing(self) -> dict[str, Counter[int]]:
        """Count the readings that stand without their file, by the source's place and by year."""
        counts: dict[str, Counter[int]] = defaultdict(Counter)
        for label, place, count in self.partitions.standing(self.missing):
            counts[place][year_served(label, self.catalogue.years)] += count
        return counts

    def _drop(self, labels: Collection[str], unwanted: Callable[[pd.DataFrame], pd.Series]) -> None:
        """Take the series that `unwanted` picks out of these partitions."""
        for label in labels:
            readings = self.partitions.read(label)
            is_unwanted = readings.per_row(unwanted(readings.series))
            self.partitions.replace(label, readings.take(~is_unwanted))

    def _forget(self, places: Collection[str]) -> None:
        """Remove these sources from the store, with all their rows."""
        if not places:
            return
        for place, years in self.standing().items():
            if place in places:
                self.thinned_years.update(years)
        self._drop(self.partitions.holding(places), lambda series: series["place"].isin(places))
        for place in places:
            del self.catalogue.sources[place]
        self.missing.difference_update(places)

    def _give_up(self) -> None:
        """Drop the standing readings of the years that the user has given up."""
        if not self.request.given_up_years:
            return
        labels = set()
        for label, place, _ in self.partitions.standing(self.missing):
            year = year_served(label, self.catalogue.years)
            if year in self.request.given_up_years:
                labels.add(label)
                self.thinned_years.add(year)
                if place in self.missing:
                    self.catalogue.sources[place].parser = ""  # to be parsed if it comes back
        self._drop(labels, lambda series: series["rolled_off"] | series["place"].isin(self.missing))

    def _settle_replacement(self, revision: Revision) -> None:
        """Decide whether a new file is a corrected version of sources that are gone.

        If so, the readings that it omits were taken out on purpose. Where that is unclear, stop.
        """
        repeats = revision.repeats
        old_places = sorted(repeats.by_source)
        # Count the old readings that the new files lack: in all, and in the repeated period.
        lacking = 0
        lacking_in_period = 0
        for label in self.partitions.holding(old_places):
            readings = self.partitions.read(label)
            is_old = readings.per_row(readings.series["place"].isin(old_places))
            times = times_of(readings.rows)[is_old & ~np.isnan(readings.rows["precip_mm"])]
            lacking += len(times)
            lacking_in_period += int(((times >= repeats.first) & (times <= repeats.last)).sum())
        repeated = repeats.by_source.total()
        if not lacking_in_period or 10 * repeated < lacking:
            return  # the new files only overlap the old ones, whose other readings stand
        old = self.catalogue.sources[old_places[0]].path
        new = self.present[self.request.added[0]].path
        is_configured = any(place in self.request.still_configured for place in old_places)
        is_corrected_version = lacking_in_period == lacking and lacking <= repeated
        if is_configured or not is_corrected_version:
            standing = self.standing()
            years = [year for place in old_places for year in standing[place]]
            raise InputError(
                f"{new} gives {repeated} of the readings of {old}, which is gone, but lacks "
                f"{lacking_in_period} others of the same days. No job has run. To keep those, "
                f"bring the old file back for one run. If the new file replaces it, set\n  "
                f"{setting_to_give_up_years(years)}"
            )
        self._forget(old_places)
        self.news.append(
            f"{new} takes the place of {old}. The {lacking} reading(s) that only the old file had "
            "are dropped."
        )

    def _require_same_settings(self, read_with: dict[str, str]) -> None:
        """Stop if settings have changed for standing readings, which cannot be parsed again.

        `read_with` has the `reading_settings` of each source before this update, by place.
        """
        for place, years in sorted(self.standing().items()):
            path = self.catalogue.sources[place].path
            is_configured = place in self.present or place in self.request.still_configured
            if is_configured:
                is_same = read_with[place] == self._settings_of(path)
            else:  # the settings are no longer meant for it, but the grid is the same for all
                grid_digest = self._settings_of(path).partition(" ")[2]
                is_same = read_with[place].endswith(grid_digest)
            if not is_same:
                fate = "is gone" if place in self.missing else "no longer spans their times"
                raise InputError(
                    f"The gauge table of {min(years)} would be made again, as gauge settings or "
                    f"bbox have changed, but {years.total()} readings are from {path}, which "
                    f"{fate}. No job has run. Bring a file with them back, or undo the change. To "
                    f"give up those readings, set\n  {setting_to_give_up_years(list(years))}"
                )

    def _missing_without_rows(self) -> set[str]:
        """Return the places of the sources that are gone and have no standing readings."""
        return self.missing - self.standing().keys()

    def _forget_missing_without_rows(self) -> None:
        """Forget the sources that are gone, once none of them has standing readings.

        Until then all are remembered, so that moving a whole folder away changes nothing. A list
        of stations is always remembered, for the files that may need it.
        """
        empty = self._missing_without_rows()
        if empty == self.missing:
            sources = self.catalogue.sources
            self._forget([place for place in empty if not sources[place].shares_lists])


def _with_files(
    table: pd.DataFrame, wanted: Collection[str], others: Collection[str], holder: str
) -> pd.DataFrame:
    """Give each recovered row one of the `wanted` files, and drop the rows of the files `others`.

    A row that names none of the wanted files is assigned to `holder`.
    """
    if "file" not in table:
        return table.assign(file=constant(holder, len(table)))
    table = table[~table["file"].isin(others)]
    return table.assign(file=table["file"].astype(str).where(table["file"].isin(wanted), holder))
