"""Running Snakemake behind a progress bar. Its own output goes to a log."""

import os
import re
import signal
import subprocess
import sys
import time
from collections import deque
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import IO

from tqdm import tqdm

from euradclim.core.messages import PREFIX, PROGRESS, WATCHED

_FAILED = re.compile(r"\s*Error in (rule|group) (\S+):")
_LOG = re.compile(r"\s+log: (\S.*?\.log)\b")
_LINE_EVERY_S, _LINE_EVERY_SHARE, _LAST_LINES = 600, 0.25, 25


class Display:
    """Shows our own messages from among Snakemake's lines, and the share of the work done."""

    def __init__(self, out: IO[str]) -> None:
        self.out, self.explained = out, False
        self.started: float | None = None
        self.others: deque[str] = deque(maxlen=_LAST_LINES)
        self._bar: tqdm | None = None
        self._in_message, self._failed, self._told = False, "", (0.0, 0.0)
        if out.isatty():
            self._bar = tqdm(
                total=1, file=out, bar_format="Planning {elapsed}", smoothing=0, leave=False
            )

    def show(self, text: str) -> None:
        tqdm.write(text, self.out)
        self.out.flush()

    def tick(self) -> None:
        if self._bar is not None:
            self._bar.refresh()

    def _advance(self, share: float) -> None:
        now = time.monotonic()
        if self.started is None:
            self.started, self._told = now, (now, 0.0)
            if self._bar is not None:
                self._bar.bar_format = (
                    "{percentage:3.0f} % |{bar}| {elapsed} gone, {remaining} left"
                )
                self._bar.reset()
        if self._bar is not None:
            self._bar.update(min(share, 1) - self._bar.n)
        elif 0 < share < 1 and (
            now - self._told[0] > _LINE_EVERY_S or share - self._told[1] >= _LINE_EVERY_SHARE
        ):
            self._told, left = (now, share), (now - self.started) * (1 - share) / share
            self.show(f"{PREFIX}{100 * share:.0f} % done, about {tqdm.format_interval(left)} left.")

    def _note_failure(self, line: str) -> None:
        """A job on a cluster, or one that was killed, leaves its message only in its log."""
        if failed := _FAILED.match(line):
            self._failed = "" if self.explained else f"The {failed[1]} {failed[2]} failed."
        elif self._failed and (log := _LOG.match(line)):
            last = Path(log[1]).read_text(errors="replace") if Path(log[1]).is_file() else ""
            self.show(f"{PREFIX}{self._failed} See {log[1]}. {last.strip().rpartition(chr(10))[2]}")
            self._failed = ""

    def read(self, line: str) -> None:
        line = line.rpartition("\r")[2]
        self._in_message = line.startswith(PREFIX) or (self._in_message and line.startswith("  "))
        if self._in_message:
            self.show(line)
            self.explained = self.started is not None
            self.others.clear()
        elif line.startswith(PROGRESS):
            self._advance(float(line.removeprefix(PROGRESS)))
        elif line.strip():
            self._note_failure(line)
            self.others.append(line)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()


def _lines(process: subprocess.Popen, log: IO[bytes], display: Display) -> Iterator[str]:
    """The log's lines as they come. Unlike a pipe, it cannot hold up or break a run."""
    rest, ended = b"", False
    while (more := log.read(1 << 16)) or not ended:
        *lines, rest = (rest + more).split(b"\n")
        yield from (line.decode(errors="replace") for line in lines)
        if not more and not (ended := process.poll() is not None):
            display.tick()
            time.sleep(0.2)
    yield rest.decode(errors="replace")


def run_watched(command: list[str]) -> int:
    path = Path(f".snakemake/log/{datetime.now():%Y-%m-%dT%H%M%S}.{os.getpid()}.euradclim.log")
    path.parent.mkdir(parents=True, exist_ok=True)
    display = Display(sys.stderr)
    with path.open("ab") as written, path.open("rb") as log:
        process = subprocess.Popen(command, stderr=written, env=os.environ | {WATCHED: "1"})

        def pass_on(number: int, _: object) -> None:
            # A terminal sends Ctrl-C to Snakemake too, which then ends its jobs.
            if number != signal.SIGINT or not sys.stderr.isatty():
                process.send_signal(number)

        for stop in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            if signal.getsignal(stop) != signal.SIG_IGN:
                signal.signal(stop, pass_on)
        for line in _lines(process, log, display):
            display.read(line)
    display.close()
    if display.others and (
        display.started is None or (process.returncode and not display.explained)
    ):
        display.show("\n".join(display.others))
    if process.returncode:
        display.show(f"{PREFIX}The run has stopped. Snakemake's output is in {path}")
    return abs(process.returncode)
