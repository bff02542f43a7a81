"""The commands init and check."""

import os
import sys

import pytest
from helpers import ROOT

from euradclim.cli import main
from euradclim.cli.parser import build


def test_check_tells_what_a_run_would_do(demo, monkeypatch, capsys):
    monkeypatch.chdir(demo.folder)
    assert main(["check", str(ROOT / "config/demo.yaml")]) == 0
    words = " ".join(capsys.readouterr().out.split())
    for expected in (
        "2020-06 381 3 381 (100%)",
        "DE-1 RR9 D+1 06:00 UTC element 30",
        "Reader: ECA&D. Columns: DATE, RR, Q_RR. Unit: 0.1 mm.",
        "A station has",
        "Static mask of 2020",
        "Disk space",
    ):
        assert expected in words
    monkeypatch.setattr("euradclim.planning.check._PARSED_SERIES", 0)
    monkeypatch.setattr("euradclim.record.versions.GAUGE_READERS", "not cached")
    assert main(["check", str(ROOT / "config/demo.yaml")]) == 0
    words = " ".join(capsys.readouterr().out.split())
    assert "from the lists alone" in words and "NL-1 RR7 D+1 00:00 UTC element 30" in words


def test_init_never_overwrites(here, capsys):
    assert [main(["init"]), main(["init"]), main(["check"])] == [0, 1, 1]
    assert "archive/opera" in capsys.readouterr().err


@pytest.mark.parametrize(
    "line, config, others",
    [
        ("--cores 1 my.yaml", "my.yaml", "--cores 1"),
        ("my.yaml products -c1", "my.yaml", "products -c1"),
        ("products -n my.json -c1", "my.json", "products -n -c1"),
        ("--forcerun merge my.yaml -c1", "my.yaml", "--forcerun merge -c1"),
        ("-c1 --configfile my.yaml", "my.yaml", "-c1"),
        ("results/manifest.json -c1", "config.yaml", "results/manifest.json -c1"),
    ],
)
def test_run_finds_the_config_wherever_it_stands(here, monkeypatch, line, config, others):
    for name in ("config.yaml", "my.yaml", "my.json"):
        (here / name).write_text('{"period": {"start": "2020-01-01", "end": "2020-01-01"}}')
    monkeypatch.setattr(os, "execv", lambda _, command: sys.exit(" ".join(command[3:])))
    with pytest.raises(SystemExit) as started:
        main(["run", *line.split()])
    assert started.value.code.startswith(f"{others} --configfile {config} --snakefile")


def test_run_refuses_two_configs(here, capsys):
    assert main(["run", "one.yaml", "-c1", "other.yaml"]) == 1
    message = capsys.readouterr().err
    assert "one.yaml" in message and "other.yaml" in message


def test_every_command_and_argument_is_described_for_the_manual():
    (commands,) = (action.choices for action in build()._actions if action.choices)
    for name, command in commands.items():
        assert command.description and name in command.format_help()
        for argument in command._actions:
            assert argument.help, (name, argument.dest)
