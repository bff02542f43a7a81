"""Running a rule's script: its `main` function's signature is its command line."""

import argparse
import inspect
import json
import os
import sys
import traceback
from collections.abc import Callable
from datetime import date
from pathlib import Path
from typing import Any

from euradclim.errors import InputError

Settings = dict[str, Any]

_ARGUMENTS: dict[Any, dict[str, Any]] = {
    Path: {"type": Path},
    Path | None: {"type": Path, "nargs": "?"},
    list[Path]: {"type": Path, "nargs": "*"},
    date: {"type": date.fromisoformat},
    int: {"type": int},
    str: {},
    Settings: {"type": json.loads},
}


def run(main: Callable[..., None]) -> None:
    """Send all output to `--log`. What a user must act on also goes to the terminal."""
    parser = argparse.ArgumentParser(description=main.__doc__, allow_abbrev=False)
    parser.add_argument("--log", type=Path, required=True)
    parameters = inspect.signature(main).parameters
    for name, parameter in parameters.items():
        parser.add_argument(f"--{name.replace('_', '-')}", **_ARGUMENTS[parameter.annotation])
    if "settings" not in parameters:
        parser.add_argument("--settings")
    arguments = vars(parser.parse_args([word for word in sys.argv[1:] if word]))

    terminal = os.dup(2)
    try:
        with arguments["log"].open("w") as log:
            for stream in (1, 2):
                os.dup2(log.fileno(), stream)
        main(**{name: arguments[name] for name in parameters})
    except Exception as error:
        if isinstance(error, InputError):
            message = str(error)
        elif isinstance(error, OSError):
            message = f"Input/output error: {error}. Nothing was recorded; mend it and run again."
        else:
            message = f"{type(error).__name__}: {error}. The traceback is in {arguments['log']}."
        os.write(terminal, f"\neuradclim: {message}\n\n".encode(errors="replace"))
        print(message if isinstance(error, InputError) else traceback.format_exc())
        sys.exit(1)
    # Outputs are on disk by now, and tearing down numba and pandas only takes time.
    sys.stdout.flush()
    if not sys.gettrace() and not sys.getprofile():
        os._exit(0)
