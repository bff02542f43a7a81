"""Running a rule's script from its command line, and entering its outputs in the record."""

import inspect
import os
import resource
import runpy
import sys
import time
import traceback
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import date
from functools import cache
from pathlib import Path
from typing import Annotated, Any, get_args, get_origin

from pydantic import TypeAdapter

from euradclim.core.errors import InputError
from euradclim.record.entries import Record, RecordEntry
from euradclim.record.specs import JobSpec
from euradclim.running.scripts import Script, Setting, options_in, parse_settings
from euradclim.store.layout import Layout

# A script's `main` may return its output's shares by day; see `record.specs.share_of`.
Main = Callable[..., Mapping[str, str] | None]


@cache
def _loaded(path: str) -> tuple[Script, Main]:
    return Script(Path(path)), runpy.run_path(path)["main"]


@cache
def _validator(kind: Any) -> TypeAdapter:
    return TypeAdapter(kind)


def _from_words(words: list[str], kind: Any) -> Any:
    """A wildcard, one path or several, as its annotation asks."""
    if get_origin(kind) is Annotated:
        return _from_words(words, get_args(kind)[0])
    if get_origin(kind) is list:
        return [_from_words([word], get_args(kind)[0]) for word in words]
    if type(None) in get_args(kind):
        return _from_words(words, get_args(kind)[0]) if words else None
    (word,) = words
    return date.fromisoformat(word) if kind is date else kind(word)


def _arguments(
    main: Main, options: Mapping[str, list[str]], settings: Mapping[str, Any]
) -> dict[str, Any]:
    """Each setting is validated against its argument's type."""
    arguments = {}
    for name, parameter in inspect.signature(main).parameters.items():
        kind, *marks = get_args(parameter.annotation) or [None]
        if marks and isinstance(marks[0], Setting):
            value = settings[marks[0].key]
            arguments[name] = _validator(kind).validate_python(value, extra="forbid")
        else:
            arguments[name] = _from_words(options[name], parameter.annotation)
    return arguments


def load(words: list[str]) -> Callable[[], None]:
    """Import what the job needs, and return it ready to run."""
    script, main = _loaded(words[0])
    options = options_in(words[1:])
    record = Record(Layout(*options["results"]))
    recorded, unrecorded = parse_settings("".join(options.get("settings", ())))
    arguments = _arguments(main, options, recorded | unrecorded)
    day = "".join(options.get("day", ()))
    spec = script.spec(recorded, unrecorded, options, day, record.name)
    outputs = [record.name(path) for name in script.outputs for path in options[name]]
    return lambda: _run_and_enter(lambda: main(**arguments), spec, outputs, record)


def _run_and_enter(main: Main, spec: JobSpec, outputs: list[str], record: Record) -> None:
    started = time.process_time()
    inputs = {name: record.recipe(name) for name in spec.inputs}
    entry = RecordEntry.of(spec, inputs, (record.read("run") or {}).get("config_digest", ""))
    for name in outputs:
        # An entry without files marks the output as unfinished, should the job be killed. A new
        # single file needs no mark, as it appears whole or not at all.
        earlier = record.entry(name)
        if earlier or len(record.files_of(name)) > 1:
            record.enter(name, replace(entry, shares=earlier.shares if earlier else {}))
    shares = main() or {}
    for name in outputs:
        files = record.files_of(name)
        for other in files[1:]:
            record.forget(other)  # an ODIM file that was once asked for by its name
        record.enter(name, replace(entry, files=record.stamps(files), shares=shares))
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    with suppress(OSError):
        print(f"{spec.step}: {time.process_time() - started:.1f} CPU s, {peak_mb:.0f} MB")


def run(words: list[str]) -> str:
    """Send all output to the log. Returns what a user must act on, if the job fails."""
    message, log = "", Path(words[words.index("--log") + 1])
    try:
        log.parent.mkdir(parents=True, exist_ok=True)
        with log.open("w") as file:
            for stream in (1, 2):
                os.dup2(file.fileno(), stream)
        load(words)()
    except Exception as error:
        if isinstance(error, InputError):
            message = str(error)
        elif isinstance(error, OSError):
            message = f"Input/output error: {error}. Nothing was recorded; mend it and run again."
        else:
            message = f"{type(error).__name__}: {error}. The traceback is in {log}."
        with suppress(OSError):  # the disk may be full
            print(message if isinstance(error, InputError) else traceback.format_exc())
    with suppress(OSError):
        sys.stdout.flush()
    return message


def main(*words: str) -> None:
    terminal = os.dup(2)
    if failure := run(list(words)):
        os.write(terminal, f"\neuradclim: {failure}\n\n".encode(errors="replace"))
    # Outputs are on disk by now, and tearing down numba and pandas only takes time.
    if failure or not (sys.gettrace() or sys.getprofile()):
        os._exit(bool(failure))
