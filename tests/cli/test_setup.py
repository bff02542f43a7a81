"""The commands init and check."""

from helpers import ROOT

from euradclim.cli import main


def test_check_tells_what_a_run_would_do(demo, monkeypatch, capsys):
    monkeypatch.chdir(demo.folder)
    assert main(["check", str(ROOT / "config/demo.yaml")]) == 0
    words = " ".join(capsys.readouterr().out.split())
    for expected in (
        "2020-06 381 3 381 (100%)",
        "DE-1 RR9 D+1 06:00 UTC element 30",
        "Reader: ECA&D. Columns: DATE, RR, Q_RR. Unit: 0.1 mm.",
        "Mean yearly total",
        "Static mask of 2020",
        "Disk space",
    ):
        assert expected in words
    monkeypatch.setattr("euradclim.planning.check._PARSED_SERIES", 0)
    monkeypatch.setattr("euradclim.survey.gauges.release_of", lambda *_: "not cached")
    assert main(["check", str(ROOT / "config/demo.yaml")]) == 0
    words = " ".join(capsys.readouterr().out.split())
    assert "from the lists alone" in words and "NL-1 RR7 D+1 00:00 UTC element 30" in words


def test_init_never_overwrites(here, capsys):
    assert [main(["init"]), main(["init"]), main(["check"])] == [0, 1, 1]
    assert "archive/opera does not exist" in capsys.readouterr().err
