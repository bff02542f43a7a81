"""The `euradclim` command."""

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


def _show_warning(usual: Any, said: set[str], message: Any, category: type, *rest: Any) -> None:
    if category is not Caveat:
        usual(message, category, *rest)
    elif str(message) not in said:
        said.add(str(message))
        say(str(message))


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        if words[:1] == ["run"] and words[1:] not in (["-h"], ["--help"]):
            workflow.run(words[1:])
        # HDF5 fails where a file system has no locks, and a file is written under a hidden name.
        os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")
        args = parser.build().parse_args(words)
        results.refuse_overwriting_input(args)
        with warnings.catch_warnings():
            warnings.showwarning = partial(_show_warning, warnings.showwarning, set())
            warnings.simplefilter("always", Caveat)
            return args.action(args) or 0
    except (InputError, OSError) as error:
        print(f"euradclim: {error}", file=sys.stderr)
        return 1
