"""Composites under any name and layout, in archives, twice, and broken."""

import errno
import gzip
import re
import tarfile
import zipfile
from datetime import date, datetime

import h5py
import numpy as np
import pytest
from helpers import SMALL, composite_path, kinds

from euradclim.core.errors import InputError, InternalError
from euradclim.core.grid import Grid
from euradclim.core.timeline import QUARTERS
from euradclim.demo.files import write_composite
from euradclim.inputs.files import archive
from euradclim.inputs.files.slots import Slots
from euradclim.inputs.grids import placement
from euradclim.inputs.radar import odim as radar_odim
from euradclim.inputs.radar.day import Composites, RadarReading
from euradclim.survey.missing_inputs import files_key
from euradclim.survey.radar_files import CompositeKind, RadarFiles

DAY = date(2020, 1, 1)
ENDS = QUARTERS.ends(DAY)


def write(path, slot=0, value=1.0, grid=SMALL, **options):
    write_composite(path, np.full(grid.shape, value), grid, ENDS[slot], **options)
    return path


def scan_radar(folder, days):
    return RadarFiles([str(folder)], "results", set(days), days, None).inventory(
        days, CompositeKind()
    )


def read_day(folder, strict=False):
    """Each filled slot's field, and all problems."""
    inventory, fields = scan_radar(folder, [DAY]), {}
    with Slots("radar", DAY, QUARTERS, inventory.days.get(DAY, []), strict) as slots:
        composites = Composites(slots, SMALL, RadarReading(False))
        for slot in range(96):
            field = np.empty(SMALL.shape, np.float32)
            if composites.read(slot, field) is not None:
                fields[slot] = field
    return fields, inventory.problems + slots.problems


def values(fields):
    return {slot: float(field[0, 0]) for slot, field in fields.items()}


def test_names_in_any_tree_and_other_files_beside_them(here):
    names = [
        "a/T_PAAH21_C_EUOC_20200101001500.hdf",
        "a/b/T_PAAH22_C_EUOC_20200101003000.hdf",
        "RAD_OPERA_RAINFALL_RATE_202001010045.h5",
        "c/OPERA@20200101T0100@0@QIND_RATE.h5",
        "c/OPERA@20200101T0115@0@RATE.h5",
        "no time in this name.H5",
    ]
    for slot, name in enumerate(names):
        write(here / name, slot, slot, nimbus=slot % 2)
    packed = write(here / "rate_202001020000.h5", 95, 95)
    packed.with_suffix(".h5.gz").write_bytes(gzip.compress(packed.read_bytes()))
    packed.unlink()
    for name in (
        "T_PASH22_C_EUOC_20200101001500.hdf",
        "OPERA@20200101T0100@0@DBZH.h5",
        "rate_202001010020.h5",
        "._rate_202001010015.h5",
    ):
        (here / name).write_text("never opened")
    with h5py.File(write(here / "x_202001010015.h5", 0, 77), "r+") as file:
        file["dataset1/what"].attrs["quantity"] = "DBZH"
    (here / "a/loop").symlink_to(here)
    fields, problems = read_day(here)
    assert values(fields) == {slot: slot for slot in (*range(6), 95)} and not problems


@pytest.mark.parametrize(
    "raw, what, storage",
    [
        (
            np.uint8([255, 0, 7]),
            {"gain": 0.5, "offset": -1.0, "nodata": 255, "undetect": 0},
            {"compression": "gzip"},
        ),
        (
            np.array([-1, -2, 250], ">i2"),
            {"gain": 0.01, "nodata": -1, "undetect": -2},
            {"compression": "gzip", "shuffle": True},
        ),
        (np.float32([np.nan, 0, 2.5]), {}, {}),
        (
            np.float32([-9999.9, 0, 2.5]),
            {"nodata": -9999.9},
            {"compression": "gzip", "chunks": (7, 9)},
        ),
        (np.array([np.inf, 0, 2.5]), {}, {"compression": "gzip", "fletcher32": True}),
    ],
)
def test_national_layouts(here, raw, what, storage):
    with h5py.File(write(composite_path(here, ENDS[0])), "r+") as file:
        file.move("dataset1", "dataset2")
        file.create_group("dataset1/data1/what").attrs["quantity"] = "QIND"
        del file["dataset2/data1/data"], file["dataset2/what"]
        file.create_dataset(
            "dataset2/data1/data", data=np.resize(raw, SMALL.shape), dtype=raw.dtype, **storage
        )
        file.create_group("dataset2/data1/what").attrs.update({"quantity": "RATE ", **what})
    np.testing.assert_array_equal(read_day(here)[0][0], np.resize([np.nan, 0, 2.5], SMALL.shape))


def pack(folder, target):
    paths = sorted(folder.iterdir(), reverse=True)
    target.parent.mkdir(exist_ok=True)
    if target.suffix == ".zip":
        with zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED) as packed:
            for path in paths:
                packed.write(path, f"2020/{path.name}")
    else:
        with tarfile.open(target, "w:gz" if target.suffix == ".gz" else "w") as packed:
            for path in paths:
                packed.add(path, f"./{path.name}")
    return target


@pytest.mark.parametrize("name", ["day.tar", "month.zip", "day.tar.gz"])
def test_archives_stay_packed_and_a_loose_file_wins(here, name):
    for slot in range(5):
        write(composite_path(here / "loose", ENDS[slot]), slot, slot)
    pack(here / "loose", here / "packed" / name)
    write(here / "packed/a_202001010015.h5", 0, 9)
    fields, problems = read_day(here / "packed")
    assert values(fields) == {0: 9, 1: 1, 2: 2, 3: 3, 4: 4}
    assert kinds(problems) == {"duplicate": 1} and name in problems[0].file


def test_a_changed_member_changes_only_its_own_day(here):
    tomorrow, keys = datetime(2020, 1, 2, 12), []
    write(composite_path(here / "loose", ENDS[0]))
    for value in (np.ones(SMALL.shape), np.random.default_rng(0).random(SMALL.shape)):
        write_composite(composite_path(here / "loose", tomorrow), value, SMALL, tomorrow)
        pack(here / "loose", here / "packed/month.tar")
        inventory = scan_radar(here / "packed", [DAY, tomorrow.date()])
        keys.append([files_key(inventory.days[day], None) for day in (DAY, tomorrow.date())])
    assert keys[0][0] == keys[1][0] and keys[0][1] != keys[1][1]


def test_a_truncated_tar_gives_what_it_holds_and_is_reported(here):
    for slot in range(4):
        write(composite_path(here / "loose", ENDS[slot]), slot, slot)
    target = pack(here / "loose", here / "packed/day.tar")
    with tarfile.open(target) as packed:
        cut = packed.getmembers()[2].offset
    target.write_bytes(target.read_bytes()[:cut])
    fields, problems = read_day(here / "packed")
    assert set(fields) == {2, 3} and problems[0].file.endswith("day.tar")


def test_broken_files_become_missing_slots_with_a_cause(here):
    paths = [write(composite_path(here, end), slot) for slot, end in enumerate(ENDS[:8])]
    paths[0].write_bytes(b"")
    paths[1].write_bytes(paths[1].read_bytes()[:3000])
    write(paths[2], 2, grid=SMALL.crop((slice(0, 9), slice(0, 9))))
    write(paths[3], 3, grid=Grid.opera().crop((slice(1201, 1233), slice(800, 840))))
    write(paths[4], 9)
    with h5py.File(paths[5], "r+") as file:
        file["dataset1/data1/data"].id.write_direct_chunk((0, 0), b"garbage")
    with h5py.File(paths[6], "r+") as file:
        del file["dataset1/data1/data"]
        file.create_dataset("dataset1/data1/data", (10**6, 10**6), float, chunks=(99, 99))
    write(here / "z_202001010200.h5", 7).write_text("the later name, but broken")
    fields, problems = read_day(here)
    assert set(fields) == {7}
    causes = [
        "empty",
        "truncated",
        "9 x 9",
        "another place",
        "01:15.*02:30",
        "damaged",
        f"{placement.MAX_CELLS:,}",
        "damaged",
    ]
    assert kinds(problems) == {"broken": 8}
    assert [problem.file for problem in problems[:7]] == [str(path) for path in paths[:7]]
    for pattern, problem in zip(causes, problems, strict=True):
        assert re.search(pattern, problem.cause)
    with pytest.raises(InputError, match=f"{paths[0].name}.*empty.*strict"):
        read_day(here, strict=True)


def test_an_oversized_member_is_refused_unread(here, monkeypatch):
    write(composite_path(here / "loose", ENDS[0]))
    pack(here / "loose", here / "packed/day.zip")
    monkeypatch.setattr(archive, "MAX_MEMBER_BYTES", 1000)
    problem = read_day(here / "packed")[1][0]
    assert problem.kind == "broken" and "day.zip" in problem.file and "1,000" in problem.cause


@pytest.mark.parametrize("name", ["", "day.zip", "day.tar"])
def test_a_failing_disk_is_never_taken_for_a_broken_file(here, monkeypatch, name):
    write(composite_path(here / "loose", ENDS[0]))
    folder = pack(here / "loose", here / "packed" / name).parent if name else here / "loose"
    assert read_day(folder)[0]

    class Failing(archive.io.FileIO):
        def readinto(self, buffer):
            raise OSError(errno.EIO, "Input/output error")

    failing_file = type("FailingFile", (archive.MonitoredFile, Failing), {})
    monkeypatch.setattr(archive, "MonitoredFile", failing_file)
    with pytest.raises(OSError, match="Input/output error"):
        read_day(folder)


def test_a_fault_of_our_own_is_never_taken_for_a_broken_file(here, monkeypatch):
    write(composite_path(here, ENDS[0]))

    def failing(*_):
        raise EOFError("Ran out of input")

    failing.signatures = ["loaded"]
    monkeypatch.setitem(vars(radar_odim._decode_chunk), "compiled", failing)
    with pytest.raises(InternalError, match="_decode_chunk"):
        read_day(here)
