"""The `euradclim` command."""

import io
import sys
from collections.abc import Sequence

from euradclim.cli import parser, results, workflow
from euradclim.core.errors import InputError


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        if words[:1] == ["run"] and words[1:] not in (["-h"], ["--help"]):
            return workflow.run(words[1:])
        args = parser.build().parse_args(words)
        results.refuse_overwriting_input(args)
        args.action(args)
    except (InputError, OSError) as error:
        print(f"euradclim: {error}", file=sys.stderr)
        return 1
    return 0
