"""Record what went into the run: settings, versions, input checksums and input problems."""

import hashlib
import platform
from collections import Counter
from collections.abc import Iterator
from datetime import date
from importlib import metadata
from pathlib import Path

from euradclim import cache
from euradclim.errors import InputError, Problem
from euradclim.formats.provenance import APPLIED, FORMAT_VERSION, read_json, write_json
from euradclim.formats.stack import open_stack
from euradclim.formats.tables import write_rows
from euradclim.job import Settings, run
from euradclim.timeline import SLOTS_PER_DAY, slot_ends

LIBRARIES = "snakemake numpy numba scipy pandas h5py isal pyproj wradlib opencv-python-headless"


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def version(library: str) -> str | None:
    try:
        return metadata.version(library)
    except metadata.PackageNotFoundError:
        return None


def hours_without_gauges(path: Path) -> int:
    with open_stack(path) as stack:
        return int(stack.attr("hours_without_gauges"))


def input_rows(inputs: list[Path], survey: Settings) -> Iterator[tuple]:
    for record in map(read_json, inputs):
        ends = slot_ends(date.fromisoformat(record["day"]))
        for kind in ("radar", "cloud"):
            yield from ((kind, ends[int(slot)], *used) for slot, used in record[kind].items())
    for kind, name in survey["other_files"]:
        yield kind, "", name, sha256(Path(name))


def main(
    settings: Settings,
    inputs: list[Path],
    masks: list[Path],
    pairs: list[Path],
    out: Path,
    checksums: Path,
    problems: Path,
) -> None:
    survey = cache.load("surveys", settings["survey"])
    period, notices = survey["config"]["period"], survey["notices"]
    found, slots = [], Counter[str]()
    for record in map(read_json, inputs):
        found += record["problems"]
        if period["start"] <= record["day"] <= period["end"]:
            slots.update(
                expected=SLOTS_PER_DAY, radar=len(record["radar"]), cloud=len(record["cloud"])
            )
    rows = [Problem(*row) for row in found + survey["problems"]]
    broken = [row for row in rows if row.kind == "broken" and row.input != "gauges"]
    if broken and survey["config"]["strict"]:
        raise InputError(f"{broken[0]} (strict is set)")
    if not slots["radar"]:
        detail = f"The first problem: {rows[0]}" if found else "Check period and the radar source."
        raise InputError(f"No composite of the period is readable. {detail}")
    if missing := slots["expected"] - slots["radar"]:
        notices.append(f"{missing} of the period's {slots['expected']} composites are missing.")
    if survey["config"]["cloud"] and (bare := slots["radar"] - slots["cloud"]):
        notices.append(
            f"{bare} of {slots['radar']} composites have no cloud image and are not masked."
        )
    if survey["suspect"]:
        notices.append(f"{survey['suspect']} suspect ECA&D values in these years are left out.")
    for kind, n in Counter(r.kind for r in rows if r.kind.startswith("no ")).items():
        notices.append(f"{n} ECA&D source(s) have {kind} in the lists given.")
    if bare := sum(map(hours_without_gauges, pairs)):
        notices.append(
            f"{bare} hour(s) with radar have no gauge value and are not adjusted. A daily reading "
            "needs radar for most of its hours."
        )
    for path in masks:
        with open_stack(path) as mask:
            outcome = mask.provenance.steps["static_mask"]
        if not outcome.startswith(APPLIED) and not any(
            f"mask of {path.stem}" in n for n in notices
        ):
            notices.append(f"The static mask of {path.stem} is {outcome}.")

    write_rows(problems, Problem._fields, rows)
    write_rows(checksums, ["input", "slot_end", "file", "sha256"], input_rows(inputs, survey))
    content = {
        "config": survey["config"],
        "versions": {
            "python": platform.python_version(),
            **{n: version(n) for n in LIBRARIES.split()},
        },
        "csv_format_version": FORMAT_VERSION,
        "input_checksums": {"file": checksums.name, "sha256": sha256(checksums)},
        "slots": dict(slots),
        "notices": notices,
        "problem_count": len(rows),
        "first_problems": [str(row) for row in rows[:100]],
    }
    write_json(out, content)


if __name__ == "__main__":
    run(main)
