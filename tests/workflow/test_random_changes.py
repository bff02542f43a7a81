"""Random sequences of changes across a year boundary, with a different mask in each year.

After each step every result equals one from scratch or is named as not current, or the run has
refused and changed nothing. The run from scratch also has the files that were moved to tape, since
finished days stand; so a result that was lost would differ from it.
"""

import json
import os
import random
import shutil
from contextlib import suppress
from datetime import date

import h5py
import pandas as pd
import pytest
from helpers import (
    TINY,
    Run,
    bring_back,
    composite_path,
    content_hash,
    gauge_table,
    kill_during_a_job,
    move_away,
    period,
    sha256,
)
from inprocess import QuickRun

from euradclim.api.status import status
from euradclim.core.timeline import QUARTERS, day_of, days_between
from euradclim.demo.files import write_composite
from euradclim.demo.weather import Weather
from euradclim.record.entries import Record
from euradclim.record.ledger import Ledger
from euradclim.store.layout import Layout

DAYS = days_between(date(2019, 12, 29), date(2020, 1, 3))
# The default target but for the report's page, which only draws the rest and takes as long.
TARGET = "--omit-from", "report_page"
COMPARED = ("netcdf", "odim", "verification", "climatology")
SETTINGS = [
    ("gabella", "step_db", [6, 3]),
    ("merge", "long_range_km", [500, 8]),
    ("static_mask", "neighbours", [4, 2]),
    ("sums", "min_hours_24h", [20, 24]),
    ("products", "odim", [True, False]),
    ("gauges", "withhold", [{}, {"fraction": 0.5}]),
]


def readable_hash(path):
    with suppress(OSError, KeyError, RuntimeError):
        return content_hash(path)
    return None


class User:
    """Each method whose name starts with `change` is one thing that a user might do."""

    def __init__(self, folder, seed, kind_of_run):
        self.rng, self.weather = random.Random(seed), Weather(TINY, dry_level=0.0)
        config = {
            "period": period(DAYS[2], DAYS[3]),
            "radar": {"path": "radar"},
            "gauges": {"path": "gauges"},
            "static_mask": {"min_record_fraction": 0.001},
        }
        self.run, self.folder, self.scratch = (
            kind_of_run(folder / "work", config),
            folder / "work",
            folder / "scratch",
        )
        for end in (end for day in DAYS for end in QUARTERS.ends(day)):
            self.write(end, 1)
        (self.folder / "gauges").mkdir()
        for day, rows in gauge_table(DAYS, self.weather).groupby("end_time"):
            rows.to_csv(self.folder / f"gauges/{day[:10]}.csv", index=False)
        self.used, self.checksums = [], {}

    def write(self, end, factor):
        rate, corner = factor * self.weather.measured(end), 2 + 7 * (day_of(end).year % 2)
        rate[corner : corner + 5, corner : corner + 5] += 30  # static clutter, elsewhere each year
        write_composite(composite_path(self.folder / "radar", end), rate, TINY, end)

    def any_slot(self):
        return self.rng.choice(QUARTERS.ends(self.rng.choice(DAYS[1:5])))

    def change_period(self):
        self.run.config["period"] = period(self.rng.choice(DAYS[1:3]), self.rng.choice(DAYS[2:5]))

    def change_a_setting(self):
        name, key, values = self.rng.choice(SETTINGS)
        section = self.run.config.setdefault(name, {})
        section[key] = values[section.get(key, values[0]) == values[0]]

    def change_what_is_kept(self):
        self.run.config["keep"] = "all" if self.run.config.get("keep") == "products" else "products"

    def change_method(self):
        self.run.config["method"] = (
            "paper" if self.run.config.get("method") == "improved" else "improved"
        )

    def change_a_composite(self):
        if composite_path(self.folder / "radar", end := self.any_slot()).exists():
            self.write(end, self.rng.uniform(2, 5))

    def change_a_gauge_file(self):
        if paths := sorted(self.folder.glob("gauges/*.csv")):
            table = pd.read_csv(path := self.rng.choice(paths))
            table.assign(precip_mm=table["precip_mm"] + 1).to_csv(path, index=False)

    def change_by_removing_a_composite_for_good(self):
        bring_back(self.folder)
        composite_path(self.folder / "radar", self.any_slot()).unlink(missing_ok=True)
        self.run.config["accept_missing_inputs"] = period(DAYS[0], DAYS[-1]) | {"inputs": ["radar"]}

    def change_by_moving_used_files_to_tape(self):
        if "accept_missing_inputs" not in self.run.config:
            unchanged = [name for name, stamp in self.used if self.stamp(name) == stamp]
            share = self.rng.choice([0.01, 0.5, 1])
            move_away(self.folder, *(name for name in unchanged if self.rng.random() < share))

    def change_by_deleting_intermediates(self):
        folders = sorted(path for path in (self.run.results / "intermediate").iterdir())
        for path in self.rng.sample(folders, min(3, len(folders))):
            for file in [path] if path.is_file() else sorted(path.rglob("*.*")):
                if self.rng.random() < 0.7:
                    file.unlink()

    def change_by_deleting_snakemakes_folder(self):
        shutil.rmtree(self.folder / ".snakemake", ignore_errors=True)

    def change_by_a_killed_run(self):
        kill_during_a_job(self.run, self.rng.randrange(8), self.rng.uniform(0, 0.2), TARGET)
        shutil.rmtree(self.folder / ".snakemake/locks", ignore_errors=True)

    def change_by_a_narrow_run(self):
        config = self.run.config | {"period": period(self.rng.choice(DAYS[1:5]))}
        QuickRun(self.folder, self.rng.choice([config, self.run.config]))("products", fails=None)

    def change_by_damage_to_any_file(self):
        below = self.rng.choice(["netcdf", "odim", "intermediate", ".euradclim", ""])
        if files := sorted(p for p in (self.run.results / below).rglob("*") if p.is_file()):
            content = bytearray((path := self.rng.choice(files)).read_bytes())
            flipped = content[:]
            flipped[len(content) // 2 :] = bytes(byte ^ 1 for byte in content[len(content) // 2 :])
            path.write_bytes(self.rng.choice([b"", content[: len(content) // 2], flipped]))
            print("damaged", path)

    def change_by_a_copy_with_new_times(self):
        for path in self.folder.rglob("*"):
            if path.is_file() and ".snakemake" not in path.parts:
                os.utime(path)
        self.used = [(name, self.stamp(name)) for name, _ in self.used if self.is_as_used(name)]

    def change_by_deleting_all_output(self):
        self.run("--delete-all-output", fails=None)
        self.used = []

    def change_by_correcting_a_gauge_file_under_a_new_name(self):
        if paths := sorted(self.folder.glob("gauges/*.csv")):
            table = pd.read_csv(path := self.rng.choice(paths))
            table.iloc[1:].to_csv(path.with_stem(f"{path.stem}b"), index=False)
            path.unlink()

    def is_as_used(self, name):
        return self.stamp(name) and sha256(self.folder / name) == self.checksums[name]

    def stamp(self, name):
        return (self.folder / name).exists() and os.stat(self.folder / name).st_mtime_ns

    def run_or_be_refused(self):
        """It follows the first remedy that is open to it."""
        for _ in range(4):
            before = self.run.state()
            if not self.run(*TARGET, fails=None).failed:
                return
            output = self.run.output
            assert "Traceback" not in output and not self.run.jobs(), output[-3000:]
            assert self.run.state() == before
            print("refused", output[-600:])
            if (self.folder / "tape").exists():
                bring_back(self.folder)
                continue
            assert "If the new file replaces it" in output, output[-3000:]
            inputs = self.run.config.get("accept_missing_inputs", {}).get("inputs", [])
            accepted = period(DAYS[0], DAYS[-1]) | {"inputs": [*inputs, "gauges"]}
            self.run.config["accept_missing_inputs"] = accepted
        raise AssertionError(self.run.output[-3000:])

    def compare_with_scratch(self):
        shutil.rmtree(self.scratch, ignore_errors=True)
        for name in ("radar", "gauges"):
            for source in filter(os.path.exists, (self.folder / name, self.folder / "tape" / name)):
                shutil.copytree(source, self.scratch / name, dirs_exist_ok=True)
        scratch = QuickRun(self.scratch, self.run.config)(*TARGET)
        theirs = scratch.checksums(COMPARED)
        ours = {name: readable_hash(self.run.results / name) for name in theirs}
        named = {
            file for file, state in status(str(self.run.results), True).files if not state.is_right
        }
        assert {name for name in theirs if ours.get(name) != theirs[name]} <= named
        assert not named & theirs.keys() or (self.folder / "tape").exists()
        assert not named or "Not current" in self.run.output, named
        # What else is published lies outside the period, and must be of the same settings.
        labels = [
            self.label(path)
            for path in self.run.results.glob("netcdf/24h/*/*.nc")
            if str(path.relative_to(self.run.results)) not in named
        ]
        assert all(label == labels[0] for label in labels)

    def label(self, path):
        with h5py.File(path) as file:
            return json.loads(file.attrs["settings"])

    def note_what_was_used(self):
        listed = pd.read_csv(self.run.results / "input_checksums.csv")
        self.checksums = dict(zip(listed["file"], listed["sha256"], strict=True))
        first, last = (date.fromisoformat(day) for day in self.run.config["period"].values())
        # Gauge files stand by year, so only where both years have been made.
        listed = listed if first.year < last.year else listed[listed["input"] == "radar"]
        self.used = [(name, self.stamp(name)) for name in listed["file"] if self.stamp(name)]
        if not self.pending():
            self.run.config.pop("accept_missing_inputs", None)

    def pending(self):
        """Whether a day outside the run still has to accept the loss of a file."""
        ledger = Ledger(Record(Layout(str(self.run.results))))
        pages = filter(None, map(ledger.day, DAYS))
        names = (file.name for page in pages for file in page.inputs["radar"].used)
        return not all(
            any((self.folder / place / name).exists() for place in ("radar", "tape/radar"))
            for name in names
        )


CHANGES = sorted(name for name in vars(User) if name.startswith("change"))


@pytest.mark.parametrize(
    "seed, steps, kind_of_run",
    [
        (6, 2, QuickRun),
        *(pytest.param(seed, 5, Run, marks=pytest.mark.slow) for seed in range(6)),
    ],
)
def test_a_run_equals_one_from_scratch_or_refuses(tmp_path, seed, steps, kind_of_run):
    user = User(tmp_path, seed, kind_of_run)
    user.run(*TARGET)
    with (
        user.run.open("intermediate/static_mask/2019.nc") as one,
        user.run.open("intermediate/static_mask/2020.nc") as other,
    ):
        assert (
            one["mask"][11, 11] == other["mask"][4, 4] == 1 and (one["mask"] != other["mask"]).any()
        )
    for _ in range(steps):
        user.note_what_was_used()
        for change in user.rng.choices(CHANGES, k=4):
            getattr(user, change)()
            print(change, user.run.config)
        user.run_or_be_refused()
        user.compare_with_scratch()
