"""A Snakemake logger that shows the share of the work done, in place of Snakemake's own lines.

`euradclim run` selects it with `--logger euradclim`. Snakemake imports every logger plugin at its
start. So this one imports nothing of euradclim, whose Snakefile may be another checkout's.
"""

import logging
import sys
import time
from pathlib import Path
from typing import Any

from snakemake_interface_logger_plugins.base import LogHandlerBase
from snakemake_interface_logger_plugins.common import LogEvent

_PREFIX = "euradclim: "
# Without a terminal, a line of progress is due after so many seconds or so much more of the work.
_LINE_EVERY_S = 600
_LINE_EVERY_SHARE = 0.25
_BAR_FORMAT = "{percentage:3.0f} % |{bar}| {elapsed} gone, {remaining} left"


class LogHandler(LogHandlerBase):
    """Shows a progress bar on a terminal, and otherwise a line of progress now and then.

    Each job weighs by the CPU time that its rule expects. The workflow sends those times in a log
    record with the field `cpu_s`. Warnings and failures are passed on, and all else is dropped.
    """

    # What Snakemake asks of every logger plugin.
    writes_to_stream = True
    writes_to_file = False
    has_filter = True
    has_formatter = True
    needs_rulegraph = False

    def __post_init__(self) -> None:
        self._cpu_s_by_rule: dict[str, float] = {}
        self._rule_by_job: dict[int, str] = {}
        self._on_cluster = False
        self._has_failed = False
        self._total_cpu_s = 0.0
        self._done_cpu_s = 0.0
        self._start_time = 0.0
        self._last_line_time = 0.0
        self._last_line_share = 0.0
        self._bar: Any = None

    def emit(self, record: logging.LogRecord) -> None:
        """Handle one of Snakemake's log records."""
        fields = vars(record)
        text = record.getMessage()
        event = fields.get("event")
        self._cpu_s_by_rule |= fields.get("cpu_s", {})
        if "nodes" in fields:
            self._on_cluster = True

        if event == LogEvent.RUN_INFO:
            self._start(fields.get("stats", {}))
        elif event == LogEvent.JOB_INFO:
            self._rule_by_job[fields["jobid"]] = fields["rule_name"]
        elif event == LogEvent.JOB_FINISHED:
            self._advance(self._rule_by_job.get(fields["job_id"], ""))
        elif event == LogEvent.JOB_ERROR:
            self._report_failure(fields["rule_name"], fields["log"])
        elif text.startswith("Nothing to be done"):
            self._show(f"{_PREFIX}Nothing to do: all is up to date.")
        elif text.startswith("Complete log") and self._has_failed:
            snakemake_log = text.split(": ")[1]
            self._show(f"{_PREFIX}The run has stopped. Snakemake's output is in {snakemake_log}")
        elif record.levelno >= logging.WARNING and not self._repeats_a_failure(text):
            self._show(text)

    def _repeats_a_failure(self, text: str) -> bool:
        """Whether this is one of the lines that Snakemake logs before and after a job's error."""
        return self._has_failed or "CalledProcessError" in text

    def _show(self, text: str) -> None:
        """Print a line without breaking the bar."""
        from tqdm import tqdm

        tqdm.write(text, sys.stderr)
        sys.stderr.flush()

    def _cpu_s(self, rule: str) -> float:
        """Return the weight of one job of a rule, which is 1 s if the rule states no time."""
        return self._cpu_s_by_rule.get(rule, 1)

    def _start(self, job_counts: dict[str, int]) -> None:
        """Start the clock, given the number of jobs that are due for each rule."""
        from tqdm import tqdm

        self._total_cpu_s = sum(
            self._cpu_s(rule) * count for rule, count in job_counts.items() if rule != "total"
        )
        self._start_time = time.monotonic()
        self._last_line_time = self._start_time
        self._last_line_share = 0.0
        if sys.stderr.isatty():
            self._bar = tqdm(
                total=1, file=sys.stderr, bar_format=_BAR_FORMAT, smoothing=0, leave=False
            )

    def _advance(self, rule: str) -> None:
        """Count a finished job of this rule, and show the progress."""
        self._done_cpu_s += self._cpu_s(rule)
        share = self._done_cpu_s / max(self._total_cpu_s, self._done_cpu_s)
        if self._bar is not None:
            self._bar.update(share - self._bar.n)
        elif share < 1:
            self._show_line_if_due(share)

    def _show_line_if_due(self, share: float) -> None:
        from tqdm import tqdm

        now = time.monotonic()
        has_waited = now - self._last_line_time > _LINE_EVERY_S
        has_advanced = share - self._last_line_share >= _LINE_EVERY_SHARE
        if not (has_waited or has_advanced):
            return
        self._last_line_time = now
        self._last_line_share = share
        time_left = tqdm.format_interval((now - self._start_time) * (1 - share) / share)
        self._show(f"{_PREFIX}{100 * share:.0f} % done, about {time_left} left.")

    def _report_failure(self, rule: str, logs: list[str]) -> None:
        """Name the failed rule and its log.

        A local job has printed its own message. A job on a cluster leaves that only as the last
        line of its log, so it is quoted here.
        """
        self._has_failed = True
        message = f"{_PREFIX}The rule {rule} failed."
        if logs:
            log = Path(logs[0])
            message += f" See {log}."
            if self._on_cluster and log.is_file():
                last_line = log.read_text(errors="replace").strip().rpartition("\n")[2]
                message += f" {last_line}"
        self._show(message)

    def close(self) -> None:
        """Remove the bar from the terminal."""
        if self._bar is not None:
            self._bar.close()
        super().close()
