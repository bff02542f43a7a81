"""How a rule and its script meet. The signature of the script's `main` says it all.

Each argument has the name of one of the rule's wildcards, params, inputs or outputs. Inputs are
annotated as paths, and outputs are keyword-only. The rest are settings.
"""

import ast
import os
import shlex
from collections.abc import Callable, Iterator, Mapping
from dataclasses import is_dataclass
from functools import cache
from pathlib import Path
from typing import Annotated, Any, TypeVar

from euradclim.core import start
from euradclim.record.fingerprint import fingerprint
from euradclim.record.orders import Order, essence

T = TypeVar("T")
# A setting or an input that cannot change a result, so that changing it reruns nothing.
Incidental = Annotated[T, "incidental"]

_WILDCARDS = {"year", "month", "day", "stamp"}
# The results folder's layout, and the fingerprint of the job's code.
_FROM_THE_JOB = {"results", "code"}


def _classes(value: Any) -> Iterator[str]:
    if is_dataclass(value):
        yield f"{type(value).__module__}.{type(value).__qualname__}"
        for part in vars(value).values():
            yield from _classes(part)


@cache
def _code(script: Path, classes: frozenset[str]) -> str:
    return fingerprint(script, classes)


def paths_in(value: Any) -> list[str]:
    return [str(value)] if isinstance(value, str) else list(map(str, value))


class Script:
    """Read without being run, so that Snakemake's process imports none of its libraries.

    With `FOLLOWS_CODE = False` in it, a change of code reruns nothing.
    """

    def __init__(self, path: Path) -> None:
        self.path, body = path, ast.parse(path.read_bytes()).body
        (main,) = (node for node in body if getattr(node, "name", "") == "main")
        assert isinstance(main, ast.FunctionDef)
        self.follows_code = "FOLLOWS_CODE = False" not in map(ast.unparse, body)
        self.outputs = [arg.arg for arg in main.args.kwonlyargs]
        kinds = {arg.arg: ast.unparse(arg.annotation or arg) for arg in main.args.args}
        self.wildcards = [name for name in kinds if name in _WILDCARDS]
        given = [name for name in kinds if name not in _WILDCARDS | _FROM_THE_JOB]
        self.inputs = [name for name in given if "Path" in kinds[name]]
        self.params = [name for name in given if name not in self.inputs]
        self._incidental = {name for name in given if kinds[name].startswith("Incidental")}
        self._known: dict[str, tuple[Any, Any, set[str]]] = {}

    def command(self, python: str, results: str) -> str:
        """For a rule's `shell`. A dataclass is written as its `repr`."""
        start_words = [python, "-IS", os.path.abspath(start.__file__), str(self.path)]
        fixed = shlex.join([*start_words, "--results", results])
        options = [
            f"--{name} {{{source}.{name}:q}}"
            for source, names in (
                ("wildcards", self.wildcards),
                ("params", self.params),
                ("input", self.inputs),
                ("output", self.outputs),
            )
            for name in names
        ]
        escaped = fixed.replace("{", "{{").replace("}", "}}")
        return " ".join([escaped, "--threads {threads} --log {log:q}", *options])

    def order(self, params: Any, inputs: Any, name_of: Callable[[str], str]) -> Order:
        """The code of a dataclass counts for the job that gets it."""
        settings, classes = {}, set[str]()
        for name in self.params:
            if name not in self._incidental and (value := params[name]) is not None:
                if self._known.get(name, [None])[0] is not value:  # most are the same for all jobs
                    self._known[name] = value, essence(value), set(_classes(value))
                _, settings[name], met = self._known[name]
                classes |= met
        counted = (name for name in self.inputs if name not in self._incidental)
        files = tuple(name_of(path) for name in counted for path in paths_in(inputs[name]))
        code = _code(self.path, frozenset(classes)) if self.follows_code else "-"
        return Order(self.path.stem, settings, files, code)


def options_in(words: list[str]) -> Mapping[str, list[str]]:
    """The words after each `--name`."""
    options: dict[str, list[str]] = {}
    for word in words:
        if word.startswith("--") and word[2:].isidentifier():
            values = options[word[2:]] = []
        else:
            values.append(word)
    return options
