"""Running a rule's script from its command line, and entering its outputs in the record."""

import ast
import inspect
import os
import resource
import runpy
import sys
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from dataclasses import is_dataclass, replace
from datetime import date
from functools import cache
from pathlib import Path
from typing import Annotated, Any, get_args, get_origin

from euradclim.core.errors import InputError
from euradclim.record.entries import Entry, Record
from euradclim.running.scripts import Script, options_in
from euradclim.store.layout import Layout


@cache
def _dataclass(name: str) -> Any:
    """A script imports the modules of the dataclasses that it takes."""
    ours = (module for key, module in list(sys.modules.items()) if key.startswith("euradclim."))
    (found,) = {kind for module in ours if is_dataclass(kind := vars(module).get(name))}
    return found


def _literal(node: ast.expr) -> Any:
    """Of a plain value or a dataclass, as `repr` writes them."""
    if isinstance(node, ast.Call):
        fields = {str(keyword.arg): _literal(keyword.value) for keyword in node.keywords}
        return _dataclass(ast.unparse(node.func))(**fields)
    return float(node.id) if isinstance(node, ast.Name) else ast.literal_eval(node)


def _value(words: list[str], kind: Any) -> Any:
    if get_origin(kind) is Annotated:
        return _value(words, get_args(kind)[0])
    if get_origin(kind) is list:
        return [_value([word], get_args(kind)[0]) for word in words]
    if type(None) in get_args(kind):
        return None if words in ([], ["None"]) else _value(words, get_args(kind)[0])
    (word,) = words
    if kind in (str, Path, Layout):
        return kind(word)
    return date.fromisoformat(word) if kind is date else _literal(ast.parse(word, mode="eval").body)


@cache
def _loaded(path: str) -> tuple[Script, Callable[..., None]]:
    return Script(Path(path)), runpy.run_path(path)["main"]


def load(words: list[str]) -> Callable[[], None]:
    """Import what the job needs, and return it ready to run."""
    (script, main), options = _loaded(words[0]), options_in(words[1:])
    record, parameters = Record(Layout(*options["results"])), inspect.signature(main).parameters
    given = {n: _value(options[n], p.annotation) for n, p in parameters.items() if n != "code"}
    order = script.order(given, options, record.name)
    given |= {"code": order.code} if "code" in parameters else {}
    outputs = [record.name(path) for name in script.outputs for path in options[name]]

    def run_and_enter() -> None:
        started, run_note = time.process_time(), record.read("run") or {}
        inputs = {name: record.recipe(name) for name in order.inputs}
        entry = Entry.of(order, inputs, run_note.get("config_digest", ""))
        for name in filter(record.entry, outputs):
            record.enter(name, entry)
        main(**given)
        for name in outputs:
            for other in (files := record.files_of(name))[1:]:
                record.forget(other)  # an ODIM file that was once asked for by its name
            record.enter(name, replace(entry, files=record.stamps(files)))
        peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        with suppress(OSError):
            print(f"{order.script}: {time.process_time() - started:.1f} CPU s, {peak_mb:.0f} MB")

    return run_and_enter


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
