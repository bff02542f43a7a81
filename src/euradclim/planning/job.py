"""Running a rule's script. Its `main` gets the rule's files, settings and wildcards by name.

The command line is the log's path. Standard input has two lines, as `steps` makes them.
"""

import inspect
import json
import os
import runpy
import sys
import traceback
from datetime import date
from importlib import import_module
from pathlib import Path
from typing import Any

from euradclim.core.errors import InputError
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


def _call(recipe: str, call: str) -> None:
    (fixed, own), asked = json.loads(recipe, object_hook=_typed), json.loads(call)
    main, given = runpy.run_path(asked["script"])["main"], asked["arguments"] | fixed | own
    arguments = {
        name: _CONVERSIONS.get(parameter.annotation, lambda value: value)(given[name])
        for name, parameter in inspect.signature(main).parameters.items()
    }
    main(**arguments)


def main(log: str) -> None:
    """Send all output to the log. What a user must act on also goes to the terminal."""
    terminal = os.dup(2)
    try:
        with open(log, "w") as file:
            for stream in (1, 2):
                os.dup2(file.fileno(), stream)
        _call(*sys.stdin.read().splitlines())
    except Exception as error:
        if isinstance(error, InputError):
            message = str(error)
        elif isinstance(error, OSError):
            message = f"Input/output error: {error}. Nothing was recorded; mend it and run again."
        else:
            message = f"{type(error).__name__}: {error}. The traceback is in {log}."
        os.write(terminal, f"\neuradclim: {message}\n\n".encode(errors="replace"))
        print(message if isinstance(error, InputError) else traceback.format_exc())
        sys.exit(1)
    # Outputs are on disk by now, and tearing down numba and pandas only takes time.
    sys.stdout.flush()
    if not sys.gettrace() and not sys.getprofile():
        os._exit(0)


if __name__ == "__main__":
    main(sys.argv[1])
