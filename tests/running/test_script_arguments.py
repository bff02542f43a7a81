"""A script's `main` can take its settings, inputs and outputs in groups."""

import json

import pytest

from euradclim.running import job
from euradclim.running.scripts import Script

HEADER = """
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Annotated

from euradclim.running.scripts import Incidental, Setting
"""
PLAIN = """
def main(
    day: date,
    hours: Annotated[int, Setting("sums.hours")],
    first: Path,
    aside: Incidental[Path | None],
    others: list[Path],
    *,
    out: Path,
):
    out.write_text(f"{day} {hours!r} {first} {aside} {len(others)}")
"""
GROUPED = """
@dataclass(frozen=True)
class Settings:
    hours: Annotated[int, Setting("sums.hours")]

@dataclass(frozen=True)
class Inputs:
    "A docstring is no field."
    aside: Incidental[Path | None]
    others: list[Path]

@dataclass(frozen=True)
class Outputs:
    out: Path

def main(day: date, settings: Settings, first: Path, inputs: Inputs, *, outputs: Outputs):
    text = f"{day} {settings.hours!r} {first} {inputs.aside} {len(inputs.others)}"
    outputs.out.write_text(text)
"""


def write_script(folder, body):
    path = folder / "report.py"  # it needs the name of a step
    path.write_text(HEADER + body)
    return path


def test_groups_give_the_same_command_and_spec_as_plain_arguments(here):
    plain = Script(write_script(here, PLAIN))
    grouped = Script(write_script(here, GROUPED))
    assert grouped.command("python", "r") == plain.command("python", "r")
    inputs = {"first": "z", "aside": "x", "others": ["b", "a"]}
    specs = [script.spec({"sums.hours": 3}, {}, inputs, "", str) for script in (plain, grouped)]
    assert specs[0] == specs[1] and specs[1].inputs == ("z", "b", "a")


@pytest.mark.parametrize("body", [PLAIN, GROUPED], ids=["plain", "grouped"])
def test_a_job_gets_its_arguments_converted(here, body):
    (here / "r").mkdir()
    settings = json.dumps({"recorded": {"sums.hours": 3.0}, "unrecorded": {}})
    options = "--results r --day 20200102 --first r/z --aside --others r/b r/a --out r/out.txt"
    job.load([str(write_script(here, body)), *options.split(), "--settings", settings])()
    assert (here / "r/out.txt").read_text() == "2020-01-02 3 r/z None 2"


def test_a_name_cannot_be_both_an_input_and_an_output(here):
    with pytest.raises(ValueError, match="report.py: others"):
        Script(write_script(here, GROUPED.replace("    out: Path", "    others: Path")))
