"""What is shown of Snakemake's lines."""

import io

import pytest

from euradclim.cli import workflow
from euradclim.cli.progress import Display


class Terminal(io.StringIO):
    def isatty(self):
        return True


def shown(out, *lines):
    display = Display(out)
    for line in lines:
        display.read(line)
    display.tick()
    return out.getvalue()


def test_a_terminal_gets_a_bar_and_our_messages():
    progress = [f"euradclim progress: {share}" for share in (0, 0.4)]
    text = shown(Terminal(), *progress, "rule merge:", "    input: a", "euradclim: Mind:", "  this")
    assert " 40 % |" in text and "left" in text and "Mind:\n" in text and "  this\n" in text
    assert "merge" not in text and "input" not in text


def test_a_cluster_jobs_failure_is_taken_from_its_log(tmp_path):
    (log := tmp_path / "day.log").write_text("earlier\nx.h5: it is empty. Replace it.\n")
    lines = (
        "euradclim progress: 0",
        "Error in rule filter:",
        "    jobid: 3",
        f"    log: {log} (check)",
    )
    assert "filter failed. See" in (text := shown(io.StringIO(), *lines)) and "it is empty" in text


@pytest.mark.parametrize(
    "words, watched",
    [
        ("products -c2 -k", True),
        ("-F --profile slurm", True),
        ("-np", False),
        ("--dag", False),
        ("--dry-run", False),
        ("--full-output", False),
    ],
)
def test_options_that_print_get_snakemakes_own_output(here, monkeypatch, words, watched):
    calls = []
    monkeypatch.setattr("os.execv", lambda _, command: calls.append(("plain", command)))
    monkeypatch.setattr(workflow, "run_watched", lambda command: calls.append(("watched", command)))
    workflow.run(words.split())
    assert (calls[0][0] == "watched") == watched and "--full-output" not in calls[0][1]
