"""The `euradclim` command.

`parser` defines the commands and their options. The functions behind them are in `workflow` (to
set up and start a run), `results` (for finished results as a whole) and `places` (for points and
catchments). Those import the library only when they are called, so that the command starts quickly.
"""

import io
import os
import sys
import warnings
from collections.abc import Sequence
from functools import partial
from typing import Any

from euradclim.cli import parser, results, workflow
from euradclim.core.errors import Caveat, InputError
from euradclim.core.messages import say


def _show_warning(
    show_as_usual: Any, already_shown: set[str], message: Any, category: type, *location: Any
) -> None:
    """Print each of our caveats once, as a plain message. Other warnings keep Python's format."""
    if category is not Caveat:
        show_as_usual(message, category, *location)
    elif str(message) not in already_shown:
        already_shown.add(str(message))
        say(str(message))


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command with these arguments, or with the process's own, and return its exit status.

    An error in the user's input is printed without a traceback, and gives the status 1. The
    command `run` never returns, as it replaces the process by Snakemake.
    """
    arguments = list(sys.argv[1:] if argv is None else argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # for names that the terminal lacks
    try:
        # `run` passes Snakemake's options on, so our parser only serves its help.
        if arguments[:1] == ["run"] and arguments[1:] not in (["-h"], ["--help"]):
            workflow.run(arguments[1:])
        # HDF5's locking fails on some file systems. It is not needed, as we write each file under
        # a hidden name.
        os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")
        args = parser.build().parse_args(arguments)
        results.refuse_overwriting_input(args)
        with warnings.catch_warnings():
            warnings.showwarning = partial(_show_warning, warnings.showwarning, set())
            warnings.simplefilter("always", Caveat)
            return args.action(args) or 0
    except (InputError, OSError) as error:
        print(f"euradclim: {error}", file=sys.stderr)
        return 1
