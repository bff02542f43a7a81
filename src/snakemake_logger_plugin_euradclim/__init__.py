"""`snakemake --logger euradclim`: the share of the work done, in place of Snakemake's lines.

Snakemake imports every logger plugin at its start. So this one imports nothing of euradclim, whose
Snakefile may be another checkout's.
"""

import logging
import sys
import time
from pathlib import Path
from typing import Any

from snakemake_interface_logger_plugins.base import LogHandlerBase
from snakemake_interface_logger_plugins.common import LogEvent

_PREFIX = "euradclim: "
_LINE_EVERY_S, _LINE_EVERY_SHARE = 600, 0.25
_BAR = "{percentage:3.0f} % |{bar}| {elapsed} gone, {remaining} left"


class LogHandler(LogHandlerBase):
    """A terminal gets a bar, and a file a line now and then. Jobs weigh by their CPU time."""

    writes_to_stream = has_filter = has_formatter = True
    writes_to_file = needs_rulegraph = False

    def __post_init__(self) -> None:
        self._cpu_s: dict[str, float] = {}
        self._rules: dict[int, str] = {}
        self._on_cluster = self._has_failed = False
        self._total = self._done = self._started = 0.0
        self._told = 0.0, 0.0
        self._bar: Any = None

    def emit(self, record: logging.LogRecord) -> None:
        fields, text = vars(record), record.getMessage()
        event = fields.get("event")
        self._cpu_s |= fields.get("cpu_s", {})
        self._on_cluster |= "nodes" in fields
        if event == LogEvent.RUN_INFO:
            self._start(fields.get("stats", {}))
        elif event == LogEvent.JOB_INFO:
            self._rules[fields["jobid"]] = fields["rule_name"]
        elif event == LogEvent.JOB_FINISHED:
            self._advance(self._cpu_s.get(self._rules.get(fields["job_id"], ""), 1))
        elif event == LogEvent.JOB_ERROR:
            self._tell_failure(fields["rule_name"], fields["log"])
        elif text.startswith("Nothing to be done"):
            self._show(f"{_PREFIX}Nothing to do: all is up to date.")
        elif text.startswith("Complete log") and self._has_failed:
            self._show(
                f"{_PREFIX}The run has stopped. Snakemake's output is in {text.split(': ')[1]}"
            )
        elif record.levelno >= logging.WARNING and not self._repeats_a_failure(text):
            self._show(text)

    def _repeats_a_failure(self, text: str) -> bool:
        """Snakemake tells of a failed command before the job's error, and more after it."""
        return self._has_failed or "CalledProcessError" in text

    def _show(self, text: str) -> None:
        from tqdm import tqdm

        tqdm.write(text, sys.stderr)
        sys.stderr.flush()

    def _start(self, counts: dict[str, int]) -> None:
        from tqdm import tqdm

        jobs = {rule: count for rule, count in counts.items() if rule != "total"}
        self._total = sum(self._cpu_s.get(rule, 1) * count for rule, count in jobs.items())
        self._started = time.monotonic()
        self._told = self._started, 0.0
        if sys.stderr.isatty():
            self._bar = tqdm(total=1, file=sys.stderr, bar_format=_BAR, smoothing=0, leave=False)

    def _advance(self, cpu_s: float) -> None:
        from tqdm import tqdm

        self._done += cpu_s
        share, now = self._done / max(self._total, self._done), time.monotonic()
        if self._bar is not None:
            self._bar.update(share - self._bar.n)
        elif share < 1 and (
            now - self._told[0] > _LINE_EVERY_S or share - self._told[1] >= _LINE_EVERY_SHARE
        ):
            self._told, left = (now, share), (now - self._started) * (1 - share) / share
            self._show(
                f"{_PREFIX}{100 * share:.0f} % done, about {tqdm.format_interval(left)} left."
            )

    def _tell_failure(self, rule: str, logs: list[str]) -> None:
        """A local job has given its own message. One on a cluster leaves it only in its log."""
        self._has_failed, log = True, Path(logs[0] if logs else "")
        words = f"{_PREFIX}The rule {rule} failed." + f" See {log}." * bool(logs)
        if self._on_cluster and log.is_file():
            words += " " + log.read_text(errors="replace").strip().rpartition("\n")[2]
        self._show(words)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
        super().close()
