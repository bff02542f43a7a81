"""Converting the notes of format 1, which releases 0.2 and 0.3 wrote, as they are read."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from functools import cached_property
from typing import Any

from euradclim.core.errors import Problem
from euradclim.core.timeline import days_between
from euradclim.gauge_store.request import digest_of_readings, hours_around
from euradclim.record import requested, versions
from euradclim.record.entries import FOREIGN, RECORD_FORMAT, Record, RecordEntry
from euradclim.record.published import manifest_settings, published_json, published_rows
from euradclim.record.raw_files import DAILY_INPUTS, DayFiles, FileSet, RawFile
from euradclim.record.specs import JobSpec, Recipe, share_of
from euradclim.record.stamps import FileStamp
from euradclim.record.upgrade.gauges import YearlyTables
from euradclim.record.upgrade.settings import todays_settings
from euradclim.record.upgrade.unrecorded import config_in
from euradclim.store.layout import Layout, date_in
from euradclim.store.provenance import FORMAT_KEY

# In place of the digest of the code, for a file that was taken over from a still earlier release.
_UNKNOWN_CODE = ""
# A value that no setting and no recipe has today, so that what has it is stale.
_UNKNOWN = "unknown"


def open_record(paths: Layout, for_planning: bool = False) -> "ConvertingRecord":
    """Open the record of a results folder, whichever release wrote it.

    With `for_planning`, converted entries also get the digests of gauge readings and input lists,
    which takes reading whole tables. A reader only compares entries, and needs none.
    """
    return ConvertingRecord(paths, for_planning)


class ConvertingRecord(Record):
    """A record that converts earlier notes in memory. `save_conversions` writes them."""

    def __init__(self, paths: Layout, for_planning: bool) -> None:
        super().__init__(paths)
        self.gauge_tables = YearlyTables(self)
        self._for_planning = for_planning
        # Each output's inputs are converted before it, and so come earlier here.
        self._converted: dict[str, dict[str, Any]] = {}
        # The digests of data and of code in each output's entry before it was converted.
        self._earlier_recipes: dict[str, list[str]] = {}

    def read(self, note: str) -> dict[str, Any] | None:
        """Read a note in today's format, converting it if need be."""
        if note in self._converted:
            return self._converted[note]
        content = self.load(note)
        if content is None or content[FORMAT_KEY] == RECORD_FORMAT:
            return content
        try:
            converted = self._convert(note, content)
        except (KeyError, TypeError, ValueError):  # release 0.2 had no checksums in its notes
            self.damaged[note] = self.note_path(note)
            return None
        self._converted[note] = converted
        return converted

    def write(self, note: str, content: Mapping[str, Any], durable: bool = True) -> None:
        """Write a note, and drop its conversion from memory."""
        self._converted.pop(note, None)
        super().write(note, content, durable)

    def forget(self, name: str) -> None:
        """Delete an output's entry, and drop its conversion from memory."""
        self._converted.pop(f"made/{name}", None)
        super().forget(name)

    def save_conversions(self) -> None:
        """Write all notes in today's format, before anything else changes the record.

        An entry is converted with the help of its inputs' earlier entries. It is therefore written
        before those, and the work can be cut off and taken up again at any point.
        """
        assert self._for_planning
        if (self.load("run") or {}).get(FORMAT_KEY) != RECORD_FORMAT:
            for name in self.names():
                self.read(f"made/{name}")
            for day in self.notes("days"):
                self.read(f"days/{day}")
        for note in reversed(list(self._converted)):
            if note != "run":  # it is written anew after this, and so marks the conversion as done
                self.write(note, self._converted[note], durable=False)

    def _convert(self, note: str, old: dict[str, Any]) -> dict[str, Any]:
        """Convert a note of format 1: an entry, a day's page, the request, or the run's note."""
        if note.startswith("made/"):
            return self._convert_entry(note.removeprefix("made/"), old).to_json()
        if note.startswith("days/"):
            return self._convert_day(date.fromisoformat(note.rpartition("/")[2]), old).to_json()
        if note == requested.NOTE:
            changes = {
                name: {"settings": {"run.config": _UNKNOWN}} for name in self._stale_outputs(old)
            }
            return {"changes": changes, "lost_days": old["lost"], "raw_changes": {}}
        return old | {key: old[key] for key in ("archives", "grid")}

    def _stale_outputs(self, request: dict[str, Any]) -> list[str]:
        """List the outputs that the last run asked for with other settings or inputs, but left."""
        stale = []
        for name, change in request["changes"].items():
            entry = self.load(f"made/{name}") or {}
            settings = entry.get("settings", {})
            asked_settings = change.get("settings", {})
            inputs = entry.get("inputs", ())
            settings_differ = any(
                settings.get(key) != value for key, value in asked_settings.items()
            )
            if settings_differ or set(change.get("inputs", inputs)) != set(inputs):
                stale.append(name)
        return stale

    # Days

    def _convert_day(self, day: date, old: dict[str, Any]) -> DayFiles:
        """Convert a day's page of the ledger.

        The earlier pages had no paths, and those of 0.2 no checksums. The day's list has both.
        """
        listed = published_json(self, self.paths.files_used.day(day)) or {}
        inputs = {}
        for kind in DAILY_INPUTS:
            files = []
            for slot, (name, size, stamp, *sha256_if_any) in old[kind]["used"].items():
                path, listed_sha256 = listed.get(kind, {}).get(slot, ("", ""))
                place = self.place(path.partition("!")[0]) if path else ""
                sha256 = "".join(sha256_if_any) or listed_sha256
                files.append(RawFile(slot, name, size, stamp, sha256, place))
            for name, size, stamp, sha256 in old[kind].get("others", ()):
                files.append(RawFile("", name, size, stamp, sha256, "", is_used=False))
            inputs[kind] = FileSet(old[kind]["listing"], files)
        broken_for = None
        if any(old[kind].get("broken") for kind in DAILY_INPUTS):
            is_of_0_3 = old["software_version"] == "0.3.0"
            broken_for = versions.FIRST if is_of_0_3 else versions.BEFORE_FIRST
        return DayFiles(inputs, old.get("composites", {}), broken_for)

    # Entries

    @cached_property
    def _single_files(self) -> dict[str, list]:
        """The size, stamp and checksum of each single file of the last run, by its name."""
        return (self.load("run") or {}).get("files", {})

    def _convert_entry(self, name: str, old: dict[str, Any]) -> RecordEntry:
        """Convert an output's entry. One of release 0.2 has no spec until it is adopted."""
        files = {file: FileStamp(*stamp) for file, stamp in old.get("files", {}).items()}
        self._earlier_recipes[name] = [old["data"], old["code"]]
        is_of_unknown_code = old["code"] == _UNKNOWN_CODE
        if "script" not in old:  # of 0.2, for `adoption`
            recipe = Recipe(old["data"], _UNKNOWN if is_of_unknown_code else "")
            return RecordEntry(recipe, old["look"], files=files)

        step = old["script"]
        settings = todays_settings(step, old["settings"], self._single_files)
        inputs = {file: self._convert_input(file, pair) for file, pair in old["inputs"].items()}
        shares: dict[str, str] = {}
        if step in ("gauge_table", "interval_evidence") and "parsed" in old["settings"]:
            digests = self._gauge_digests(int(date_in(name)[:4]), old["settings"]["parsed"])
            label = "year" if step == "gauge_table" else date_in(name)
            settings["gauges.readings"] = (
                _UNKNOWN if digests is None else digest_of_readings(digests, label)
            )
            if step == "gauge_table" and inputs and self._for_planning:
                shares = self.gauge_tables.shares(int(date_in(name))) or {}
        elif step in ("disaggregate", "merge"):
            self._depend_on_day(step, date_in(name), old, settings, inputs)
        elif step == "manifest":
            settings |= self.manifest_settings
            inputs = self._merge_logs_of_the_period() | inputs

        version = versions.BEFORE_FIRST if is_of_unknown_code else versions.FIRST
        spec = JobSpec(step, settings, tuple(inputs), {step: version})
        return replace(RecordEntry.of(spec, inputs, old["config"]), files=files, shares=shares)

    def _is_unchanged(self, name: str, recipe: list[str]) -> bool:
        """Tell whether an input still had this earlier recipe when the folder was last used."""
        return self.entry(name) is not None and self._earlier_recipes.get(name) == recipe

    def _convert_input(self, name: str, recipe: list[str]) -> Recipe:
        """Convert the recipe that an input had. One that was outdated stays outdated."""
        entry = self.entry(name)
        if entry is None:
            return Recipe(FOREIGN + recipe[0] if recipe[1] == _UNKNOWN_CODE else recipe[0])
        if self._is_unchanged(name, recipe):
            return entry.recipe
        has_same_data = self._earlier_recipes.get(name, [""])[0] == recipe[0]
        return Recipe(entry.recipe.data, _UNKNOWN) if has_same_data else Recipe(_UNKNOWN)

    def _gauge_digests(self, year: int, key: str) -> dict[str, str] | None:
        """Digest the readings that `key` identified, or return None if those are gone."""
        if self._for_planning and key == self.gauge_tables.key(year):
            return self.gauge_tables.digests(year)
        return None

    def _depend_on_day(
        self,
        step: str,
        day: str,
        old: dict[str, Any],
        settings: dict[str, Any],
        inputs: dict[str, Recipe],
    ) -> None:
        """Let a job depend on its day's readings, where it depended on the whole year's table.

        This changes `settings` and `inputs` in place.
        """
        table = Layout.gauges.year(int(day[:4]))
        if inputs.pop(table, None) is None:
            return
        entry = self.entry(table)
        digests = None
        if entry and self._earlier_recipes.get(table, [""])[0] == old["inputs"][table][0]:
            key = (self.load(f"made/{table}") or {}).get("settings", {}).get("parsed", "")
            digests = self._gauge_digests(int(day[:4]), key)
        if step == "merge":
            around = _UNKNOWN if digests is None else hours_around(digests, date.fromisoformat(day))
            settings["gauges.hours_around"] = around
        else:
            settings["gauges.readings"] = (
                _UNKNOWN if digests is None else digest_of_readings(digests, day)
            )
            inputs[share_of(table, day)] = self.recipe(share_of(table, day))

    def _merge_logs_of_the_period(self) -> dict[str, Recipe]:
        """Return the recipes of the period's merge logs, as inputs of the manifest.

        Today's manifest reads them also in a run without gauges, where they held nothing.
        """
        manifest = published_json(Record(self.paths), self.paths.manifest)
        if manifest is None:
            return {}
        period = manifest["config"]["period"]
        days = days_between(date.fromisoformat(period["start"]), date.fromisoformat(period["end"]))
        return {name: self.recipe(name) for name in map(Layout.merge_log.day, days)}

    @cached_property
    def manifest_settings(self) -> dict[str, str]:
        """Today's settings for the manifest as it was published; empty if they are unknown."""
        if not self._for_planning:
            return {}
        unconverted = Record(self.paths)  # the entries of these very files are being converted
        try:
            config = config_in(published_json(unconverted, self.paths.manifest) or {}, self.paths)
            rows = published_rows(unconverted, self.paths.checksums)
            files = [
                (row["input"], row["file"], row["sha256"]) for row in rows if not row["slot_end"]
            ]
            problems = [Problem(**row) for row in published_rows(unconverted, self.paths.problems)]
        except (ValueError, KeyError, TypeError):  # they are damaged, and will be made again
            return {}
        return manifest_settings(config, files, problems) if config else {}
