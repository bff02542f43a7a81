"""Checking a year's spilled readings, and storing them in order of time with a summary."""

import hashlib
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

from euradclim.core.errors import InputError, Problem
from euradclim.inputs.gauges import guard
from euradclim.inputs.gauges.formats import ELEMENTS
from euradclim.inputs.gauges.intake import Intake, Source
from euradclim.inputs.gauges.spill import TEXT, Spill
from euradclim.science.gauges import LATE, checks, intervals, years
from euradclim.science.gauges.readings import SITE, number_sites
from euradclim.store import cache
from euradclim.store.parquet import write_parquet_parts

# In place of a file's name, for the rows that come from the year's earlier table.
STORED = "the stored table"
_HOURS_A_YEAR = 8766


def refusal(year: int, why: str, carry: dict[str, Any]) -> InputError:
    return InputError(
        f"The gauge table of {year} would be made again, as {why}, but it was made from "
        f"{carry['example']}, which is gone. No job has run. Bring the file back, or undo the "
        f"change. To give up its readings, set\n  {carry['accepting']}"
    )


class YearTable:
    """`carry` is given if files of the year's earlier table are gone."""

    def __init__(
        self, spill: Spill, intake: Intake, carry: dict[str, Any] | None, keeps_minutes: bool
    ) -> None:
        self.columns, self.is_late = [*years.COLUMNS, *[LATE] * keeps_minutes], False
        self.spill, self.year, self.intake, self.carry = spill, spill.year, intake, carry
        self.problems, self.carried = list(intake.problems[self.year]), 0
        self.matched = np.zeros(len(intake.settings.intervals), bool)
        self.repeated_dates: list[pd.Series] = []
        self.carried_dates: list[pd.Series] = []
        self.days: set[str] = set()
        self.usage: list[pd.DataFrame] = []

    def _reporting(self, table: pd.DataFrame, problems: list[Problem]) -> pd.DataFrame:
        self.problems += problems
        return table

    def _checked(self, table: pd.DataFrame) -> pd.DataFrame:
        settings, is_stored = self.intake.settings, table["file"] == STORED
        stored, table = table[is_stored], table[~is_stored]
        ends, late = intervals.on_the_clock(stored["end_time"].to_numpy())
        stored = stored.assign(end_time=ends, **{LATE: late})
        if self.carry and not self.carry["same_settings"]:
            if len(years.not_among(stored, table, "date")):
                raise refusal(self.year, "gauge settings or bbox have changed", self.carry)
            stored = stored[:0]
        self.matched |= np.array(
            [intervals.matches(table, o).any() for o in settings.intervals], bool
        )
        table = self._reporting(*years.with_lengths(table, self.year))
        table = self._reporting(*guard.as_amounts(table, self.intake))
        table = self._reporting(*guard.guarded(table, self.year, self.intake))
        table = self._reporting(*years.with_ends(table, settings, ELEMENTS))
        if self.carry and len(stored):
            new = table[_whole_files(table["file"]).isin(self.carry["new"])]
            unrepeated = years.not_among(stored, new, "end_time").index
            self.repeated_dates.append(stored["date"].drop(unrepeated).value_counts())
            stored = years.not_among(stored, table, "end_time")
        table = years.joined(table, stored)
        table = self._reporting(*years.checked(table, self.year, settings, self.spill.ground))
        self.carried += int((table["file"] == STORED).sum())
        self.carried_dates.append(table["date"][table["file"] == STORED].value_counts())
        return table

    def _repeats(self) -> dict[str, int]:
        """How many stored readings new files give again, and how many of those days they lack."""
        if not (repeated := [counts for counts in self.repeated_dates if len(counts)]):
            return {"repeated": 0, "carried_amid": 0}
        again, carried = pd.concat(repeated), pd.concat(self.carried_dates)
        amid = (carried.index >= again.index.min()) & (carried.index <= again.index.max())
        return {"repeated": int(again.sum()), "carried_amid": int(carried[amid].sum())}

    def _note_usage(self, table: pd.DataFrame) -> None:
        self.days.update(years.days_touched(table))
        sums = table.assign(ends=years.ends_in_words(table), hours=table["hours"].astype(float))
        keys = [*SITE, "file", "ends", *TEXT[2:]]
        usage = sums.groupby(keys, observed=True)[["precip_mm", "hours"]].sum().reset_index()
        self.usage.append(usage.astype({name: str for name in keys if name not in ("lat", "lon")}))

    def _in_order(
        self, pieces: list[list], copies: pd.DataFrame, usage: pd.DataFrame
    ) -> Iterator[pd.DataFrame]:
        kinds = {
            name: pd.CategoricalDtype(pd.Index(sorted(set(usage[name])), dtype=str))
            for name in [*TEXT, "file"]
        }
        for paths in pieces:
            parts = [_without(pd.read_pickle(path), copies) for path in paths]
            for part in parts:
                for name, kind in kinds.items():
                    part[name] = part[name].astype("category").cat.set_categories(kind.categories)
            table = pd.concat(parts).sort_values(["end_time", *SITE], ignore_index=True)
            self.content.update(
                pd.util.hash_pandas_object(table[years.COLUMNS], index=False).to_numpy().tobytes()
            )
            if LATE in table and table[LATE].any():
                self.content.update(table[LATE].to_numpy().tobytes())
                self.is_late = True
            for path in paths:
                path.unlink()
            yield table.assign(file=_whole_files(table["file"]))

    def store(self) -> dict[str, Any]:
        """Put the table in the cache, and return its summary. Its key ignores the column `file`."""
        groups, sites = self.spill.split(), []
        # As many spans of time as groups of stations, so that the parts are of like size.
        start = np.datetime64(str(self.year), "s")
        cuts = start + np.arange(1, len(groups)) * np.timedelta64(366 * 86400 // len(groups), "s")
        pieces = [
            [path.with_name(f"{path.name}-{i}") for path in groups] for i in range(len(groups))
        ]
        for number, path in enumerate(tqdm(groups, f"Checking gauges of {self.year}", delay=3)):
            table = self._checked(self.spill.take(path))
            self._note_usage(table)
            sites.append(
                checks.signatures(table)[[*SITE, "file", "content", "wet"]].astype(
                    dict.fromkeys(("station", "network", "file"), str)
                )
            )
            span = np.searchsorted(cuts, table["end_time"].to_numpy())
            for i, paths in enumerate(pieces):
                table.loc[span == i, [*self.columns, "file"]].to_pickle(paths[number])
        copies = checks.whole_copies(pd.concat(sites))
        cause, remedy = checks.COPY
        for file, station in zip(copies["file"], copies["station"], strict=True):
            self.problems.append(
                Problem(
                    "gauges", "duplicate", file, f"station {station}", f"{cause}; left out", remedy
                )
            )
        usage, self.content = _without(pd.concat(self.usage), copies), hashlib.sha256()
        parts = tqdm(
            self._in_order(pieces, copies, usage),
            f"Storing gauges of {self.year}",
            len(pieces),
            delay=3,
        )
        write_parquet_parts(written := self.spill.path.with_suffix(".parquet"), parts)
        target = cache.path("gauge_tables", key := self.content.hexdigest()[:24], "parquet")
        target.parent.mkdir(exist_ok=True)
        written.replace(target)
        return {"table": key, **self._summary(usage)}

    def _summary(self, usage: pd.DataFrame) -> dict[str, Any]:
        unknown = Source(STORED, "table", "", "mm")
        read_as = {file: self.intake.sources.get(file, unknown) for file in set(usage["file"])}
        kinds = sorted(set(read_as.values()))
        numbers = {source: i for i, source in enumerate(kinds)}
        usage = usage.assign(source=[numbers[read_as[file]] for file in usage["file"]])
        sources, names = [], {}
        for _, own in usage.groupby("source"):
            ends = own.groupby("ends")["hours"].sum().sort_values(ascending=False).index.tolist()
            yearly_mm = _HOURS_A_YEAR * own["precip_mm"].sum() / own["hours"].sum()
            stations = len(own.drop_duplicates(["station", "network"]))
            sources.append([*kinds[own["source"].iloc[0]], ends, stations, yearly_mm])
        # A station goes by its main source.
        for station, network, i in usage.sort_values("hours")[[*SITE[:2], "source"]].to_numpy():
            name, reader = kinds[i][:2]
            names[station, network] = name if "table" in reader else f"{reader} in {name}"
        keys = ["network", "element", "ends", "interval_source"]
        networks = usage.groupby(keys)["station"].nunique().reset_index(name="stations")
        return {
            "carried": self.carried,
            "is_late": self.is_late,
            **self._repeats(),
            "open_ends": usage["station"][usage["interval_source"] == "default"].nunique(),
            "problems": list(dict.fromkeys(self.problems)),
            "suspect": self.intake.suspect[self.year],
            "networks": networks.rename(columns={"ends": "interval"}).to_dict("records"),
            "sources": sources,
            "stations": [[*site, name] for site, name in sorted(names.items())],
            "days": sorted(self.days),
            "overrides_matched": self.matched.tolist(),
        }


def _whole_files(files: pd.Series) -> pd.Series:
    """An archive stands for its members."""
    return files.astype("category").map(lambda name: name.partition("!")[0]).astype("category")


def _without(table: pd.DataFrame, sites: pd.DataFrame) -> pd.DataFrame:
    if sites.empty or table.empty:
        return table
    site, firsts = number_sites(table)
    unwanted = set(sites[SITE].itertuples(index=False, name=None))
    kept = [key not in unwanted for key in firsts[SITE].itertuples(index=False, name=None)]
    return table[np.array(kept)[site]]
