"""What is shown of Snakemake's lines."""

import io
import logging

import pytest
from snakemake_interface_logger_plugins.common import LogEvent

from euradclim.cli import workflow
from snakemake_logger_plugin_euradclim import LogHandler


class Terminal(io.StringIO):
    def isatty(self):
        return True


def shown(monkeypatch, out, *events):
    monkeypatch.setattr("sys.stderr", out)
    handler = LogHandler(None, None)
    for fields in events:
        handler.emit(logging.makeLogRecord({"levelno": logging.INFO, **fields}))
    return out.getvalue()


def test_a_terminal_gets_a_bar_in_which_jobs_weigh_by_their_time(monkeypatch):
    text = shown(
        monkeypatch,
        Terminal(),
        {"cpu_s": {"merge": 6, "clean": 2}},
        {"event": LogEvent.RUN_INFO, "stats": {"merge": 2, "clean": 4, "total": 6}},
        {"event": LogEvent.JOB_INFO, "jobid": 3, "rule_name": "merge", "msg": "rule merge"},
        {"event": LogEvent.JOB_FINISHED, "job_id": 3},
        {"levelno": logging.WARNING, "msg": "Mind this"},
    )
    assert " 30 % |" in text and "left" in text and "Mind this\n" in text and "merge" not in text


def test_a_cluster_jobs_failure_is_taken_from_its_log(tmp_path, monkeypatch):
    (log := tmp_path / "day.log").write_text("earlier\nx.h5: it is empty. Replace it.\n")
    failure = {"event": LogEvent.JOB_ERROR, "rule_name": "filter", "log": [str(log)]}
    text = shown(monkeypatch, io.StringIO(), {"nodes": 100}, failure)
    assert "filter" in text and str(log) in text and "it is empty" in text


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
    monkeypatch.setattr("os.execv", lambda _, command: calls.append(command))
    workflow.run(words.split())
    assert ("--logger" in calls[0]) == watched and "--full-output" not in calls[0]
