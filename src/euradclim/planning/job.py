"""Running a rule's script. Its `main` gets the rule's files, settings and wildcards by name.

The command line is the log's path. Standard input has two lines, as `steps` makes them.
"""

import inspect
import json
import os
import resource
import runpy
import sys
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from datetime import date
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

from euradclim.core.broadcast import Broadcast
from euradclim.core.errors import InputError
from euradclim.record.ledger import Entry, Ledger, Recipe
from euradclim.store.layout import Layout

TYPE = "$type"


def _paths(value: str | list[str]) -> list[Path]:
    return [Path(value)] if isinstance(value, str) else [Path(path) for path in value]


_CONVERSIONS: dict[Any, Any] = {
    Path: lambda value: _paths(value)[0],
    Path | None: lambda value: next(iter(_paths(value)), None),
    list[Path]: _paths,
    date: date.fromisoformat,
    int: int,
    Layout: Layout,
}


def _typed(content: dict[str, Any]) -> Any:
    if TYPE not in content:
        return content
    module, _, name = content.pop(TYPE).rpartition(".")
    return getattr(import_module(module), name)(**content)


_script = cache(runpy.run_path)


def _stage(made: Recipe, call: list[dict[str, Any]], frames: Broadcast) -> Callable[[], None]:
    common, own, job = call
    main = _script(job["script"])["main"]
    given = common | own | {"results": job["results"], "code": made.code, "frames": frames}
    arguments = {
        name: _CONVERSIONS.get(parameter.annotation, lambda value: value)(given[name])
        for name, parameter in inspect.signature(main).parameters.items()
    }

    def run_and_enter() -> None:
        ledger, started = Ledger(Layout(job["results"])), time.process_time()
        entry = Entry(made.after(map(ledger.recipe, job["inputs"])), job["look"])
        for output in job["outputs"]:
            ledger.forget(output)
        main(**arguments)
        for output in job["outputs"]:
            ledger.enter(output, entry)
        peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        with suppress(OSError):
            cpu_s = time.process_time() - started
            print(f"{Path(job['script']).stem}: {cpu_s:.1f} CPU s, {peak_mb:.0f} MB")

    return run_and_enter


def load(recipes: str, calls: str) -> Callable[[], None]:
    """Import what the job needs, and return it ready to run. It may have several stages."""
    stages = json.loads(f"[{calls}]", object_hook=_typed)
    scripts = [_script(job["script"]) for _, _, job in stages]
    frames = Broadcast([script["LISTENER"] for script in scripts if "LISTENER" in script])
    ready = [
        _stage(Recipe(*recipe.split()), call, frames)
        for recipe, call in zip(recipes.split(","), stages, strict=True)
    ]

    def run_all() -> None:
        for stage in ready:
            stage()

    return run_all


def run(log: str, *request: str) -> str:
    """Send all output to the log. Returns what a user must act on, if the job fails."""
    message = ""
    try:
        with open(log, "w") as file:
            for stream in (1, 2):
                os.dup2(file.fileno(), stream)
        load(*request)()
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


def main(log: str) -> None:
    terminal = os.dup(2)
    if failure := run(log, *sys.stdin.read().splitlines()):
        os.write(terminal, f"\neuradclim: {failure}\n\n".encode(errors="replace"))
    # Outputs are on disk by now, and tearing down numba and pandas only takes time.
    if failure or not (sys.gettrace() or sys.getprofile()):
        os._exit(bool(failure))
