"""Run one job: call its script's `main`, and enter the outputs in the record.

A job's command line is `SCRIPT --results FOLDER --threads N --log FILE [--NAME VALUE ...]`.
`running/scripts.py` builds it, and describes the arguments that `main` can have.
"""

import inspect
import os
import resource
import runpy
import sys
import time
import traceback
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import is_dataclass, replace
from datetime import date
from functools import cache, partial
from pathlib import Path
from typing import Annotated, Any, get_args, get_origin

from pydantic import TypeAdapter

from euradclim.core.errors import InputError
from euradclim.record.entries import Record, RecordEntry
from euradclim.record.specs import JobSpec
from euradclim.running.scripts import Script, Setting, options_in, parse_settings
from euradclim.store.layout import Layout

# A script's `main`. It may return its output's shares by day; see `record.specs.share_of`.
Main = Callable[..., Mapping[str, str] | None]

# File descriptors.
_STDOUT = 1
_STDERR = 2


@cache
def _import_script(path: str) -> tuple[Script, Main]:
    """Parse and import a script, once in each process."""
    return Script(Path(path)), runpy.run_path(path)["main"]


@cache
def _validator(setting_type: Any) -> TypeAdapter:
    """Build the validator of a type, once in each process."""
    return TypeAdapter(setting_type)


def _convert_option(values: list[str], annotation: Any) -> Any:
    """Convert an option's values to the annotated type: a wildcard, a path, a list or None."""
    if get_origin(annotation) is Annotated:
        return _convert_option(values, get_args(annotation)[0])
    if get_origin(annotation) is list:
        return [_convert_option([value], get_args(annotation)[0]) for value in values]
    if type(None) in get_args(annotation):
        return _convert_option(values, get_args(annotation)[0]) if values else None
    (value,) = values
    return date.fromisoformat(value) if annotation is date else annotation(value)


def _setting_key(annotation: Any) -> str | None:
    """Return the key in `Annotated[..., Setting(key)]`, or None for any other annotation."""
    for mark in get_args(annotation)[1:]:
        if isinstance(mark, Setting):
            return mark.key
    return None


def _build_arguments(
    function: Callable[..., Any], options: Mapping[str, list[str]], settings: Mapping[str, Any]
) -> dict[str, Any]:
    """Build the arguments of a script's `main`, or the fields of one of its groups.

    Each setting is validated against the type of its argument.
    """
    arguments = {}
    for name, parameter in inspect.signature(function).parameters.items():
        annotation = parameter.annotation
        key = _setting_key(annotation)
        if key is not None:
            validator = _validator(get_args(annotation)[0])
            arguments[name] = validator.validate_python(settings[key], extra="forbid")
        elif _is_group(annotation, function):
            arguments[name] = annotation(**_build_arguments(annotation, options, settings))
        else:
            arguments[name] = _convert_option(options[name], annotation)
    return arguments


def _is_group(annotation: Any, function: Callable[..., Any]) -> bool:
    """Whether the annotation is a dataclass from the same script as the function."""
    return is_dataclass(annotation) and annotation.__module__ == function.__module__


def load(words: list[str]) -> Callable[[], None]:
    """Import a job's script and build its arguments, and return a function that runs the job.

    `words` is the job's command line, starting with the script's path.
    """
    script, script_main = _import_script(words[0])
    options = options_in(words[1:])
    record = Record(Layout(*options["results"]))
    recorded, unrecorded = parse_settings("".join(options.get("settings", ())))
    arguments = _build_arguments(script_main, options, recorded | unrecorded)
    day = "".join(options.get("day", ()))
    spec = script.spec(recorded, unrecorded, options, day, record.name)
    outputs = [record.name(path) for name in script.outputs for path in options[name]]

    def run_job() -> None:
        _run_and_record(partial(script_main, **arguments), spec, outputs, record)

    return run_job


def _run_and_record(script_main: Main, spec: JobSpec, outputs: list[str], record: Record) -> None:
    """Run the script, enter its outputs in the record, and print its CPU time and peak memory."""
    started = time.process_time()
    inputs = {name: record.recipe(name) for name in spec.inputs}
    config_digest = (record.read("run") or {}).get("config_digest", "")
    entry = RecordEntry.of(spec, inputs, config_digest)

    _mark_unfinished(outputs, entry, record)
    shares = script_main() or {}
    for name in outputs:
        files = record.files_of(name)
        for odim_file in files[1:]:
            record.forget(odim_file)  # it has an entry of its own if it was once asked for by name
        record.enter(name, replace(entry, files=record.stamps(files), shares=shares))

    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    with suppress(OSError):
        print(f"{spec.step}: {time.process_time() - started:.1f} CPU s, {peak_mb:.0f} MB")


def _mark_unfinished(outputs: list[str], entry: RecordEntry, record: Record) -> None:
    """Enter the outputs without files, which marks them as unfinished should the job be killed.

    A new single file needs no mark, as it appears whole or not at all.
    """
    for name in outputs:
        earlier = record.entry(name)
        if earlier or len(record.files_of(name)) > 1:
            record.enter(name, replace(entry, shares=earlier.shares if earlier else {}))


def _failure_message(error: Exception, log: Path) -> str:
    """Word a job's error for the user."""
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, OSError):
        return f"Input/output error: {error}. Nothing was recorded. Fix the cause and run again."
    return f"{type(error).__name__}: {error}. The traceback is in {log}."


def run(words: list[str]) -> str:
    """Run the job with this command line, and send all of the process's output to the job's log.

    Returns
    -------
    The message for the user if the job fails, and "" if it succeeds.
    """
    log = Path(words[words.index("--log") + 1])
    message = ""
    try:
        log.parent.mkdir(parents=True, exist_ok=True)
        with log.open("w") as file:
            for stream in (_STDOUT, _STDERR):
                os.dup2(file.fileno(), stream)
        run_job = load(words)
        run_job()
    except Exception as error:
        message = _failure_message(error, log)
        with suppress(OSError):  # the disk may be full
            print(message if isinstance(error, InputError) else traceback.format_exc())
    with suppress(OSError):
        sys.stdout.flush()
    return message


def main(*words: str) -> None:
    """Run a job in a process of its own, and report a failure on the original standard error."""
    terminal = os.dup(_STDERR)
    failure = run(list(words))
    if failure:
        os.write(terminal, f"\neuradclim: {failure}\n\n".encode(errors="replace"))
        os._exit(1)
    # Outputs are on disk by now, and tearing down numba and pandas only takes time. A debugger or
    # profiler, though, needs a normal exit.
    if not (sys.gettrace() or sys.getprofile()):
        os._exit(0)
