"""How a rule and its script meet. The signature of the script's `main` says it all.

An argument is one of these:

- a wildcard, by its name: `year`, `month`, `day` or `stamp`;
- `results`, the layout of the results folder;
- a setting, annotated with its `Setting` key;
- an input, annotated as a path and named as in the rule;
- an output, which is keyword-only and named as in the rule.
"""

import ast
import json
import os
import shlex
from collections.abc import Callable, Mapping
from dataclasses import dataclass, is_dataclass
from pathlib import Path
from typing import Annotated, Any, TypeVar

from euradclim.core import start
from euradclim.core.digests import without_unset
from euradclim.planning.plan import prepared
from euradclim.record.specs import JobSpec, share_of
from euradclim.record.versions import STEPS, versions_of

T = TypeVar("T")
# An input that the job reads, but whose changes are accounted for in another way or do not matter.
Incidental = Annotated[T, "incidental"]
# An input of which only its job's share for this day counts; see `record.specs.share_of`.
DayShare = Annotated[T, "day's share"]

WILDCARDS = ("year", "month", "day", "stamp")


@dataclass(frozen=True)
class Setting:
    """Marks an argument as the setting with this key, as in `Annotated[int, Setting("sums.x")]`.

    The key is what the record stores, so the argument and its class can be renamed freely.
    """

    key: str


def _fields(value: Any) -> dict[str, Any]:
    if not is_dataclass(value):
        raise TypeError(f"{value!r} cannot be a job's setting")
    return vars(value)


def job_settings(
    recorded: Mapping[str, Any], unrecorded: Mapping[str, Any] | None = None
) -> Callable[[Any], str]:
    """A rule's `params.settings`: its jobs' settings as JSON, under stable keys.

    A value is plain, a dataclass, or a function of the wildcards that gives one. A job is due when
    one of the `recorded` settings changes. The `unrecorded` ones follow from those and from the
    job's inputs, or cannot change its values. Either kind can switch on one of `versions.PARTS`.
    """

    @prepared
    def as_json(wildcards: Any) -> str:
        halves = {
            name: {
                key: value(wildcards) if callable(value) else value for key, value in half.items()
            }
            for name, half in (("recorded", recorded), ("unrecorded", unrecorded or {}))
        }
        return json.dumps(halves, default=_fields)

    return as_json


def parse_settings(text: str | None) -> tuple[dict[str, Any], dict[str, Any]]:
    """The recorded and the unrecorded settings in what `job_settings` gives."""
    halves = json.loads(text) if text else {"recorded": {}, "unrecorded": {}}
    return halves["recorded"], halves["unrecorded"]


def paths_in(value: Any) -> list[str]:
    return [str(value)] if isinstance(value, str) else list(map(str, value))


class Script:
    """A script in workflow/scripts. It is read without being run, so that Snakemake's process
    imports none of its libraries."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.step = path.stem
        if self.step not in STEPS:
            raise KeyError(f"{path} has no version. Add it to STEPS in record/versions.py.")
        body = ast.parse(path.read_bytes()).body
        (main,) = (node for node in body if getattr(node, "name", "") == "main")
        assert isinstance(main, ast.FunctionDef)
        annotations = {arg.arg: ast.unparse(arg.annotation or arg) for arg in main.args.args}
        self.outputs = [arg.arg for arg in main.args.kwonlyargs]
        self.wildcards = [name for name in annotations if name in WILDCARDS]
        settings = {name for name, kind in annotations.items() if "Setting(" in kind}
        self.takes_settings = bool(settings)
        self.inputs = {
            name: kind
            for name, kind in annotations.items()
            if name not in {*WILDCARDS, *settings, "results"}
        }

    def command(self, python: str, results: str) -> str:
        """For a rule's `shell`."""
        start_words = [python, "-IS", os.path.abspath(start.__file__), str(self.path)]
        fixed = shlex.join([*start_words, "--results", results])
        options = [
            f"--{name} {{{source}.{name}:q}}"
            for source, names in (
                ("wildcards", self.wildcards),
                ("params", ["settings"] if self.takes_settings else []),
                ("input", self.inputs),
                ("output", self.outputs),
            )
            for name in names
        ]
        escaped = fixed.replace("{", "{{").replace("}", "}}")
        return " ".join([escaped, "--threads {threads} --log {log:q}", *options])

    def spec(
        self,
        recorded: dict[str, Any],
        unrecorded: dict[str, Any],
        inputs: Mapping[str, Any],
        day: str,
        name_of: Callable[[str], str],
    ) -> JobSpec:
        """The spec of a job with these settings and inputs. `name_of` is `Record.name`."""
        names = []
        for argument, annotation in self.inputs.items():
            files = map(name_of, paths_in(inputs[argument]))
            if annotation.startswith("DayShare"):
                names += [share_of(file, day) for file in files]
            elif not annotation.startswith("Incidental"):
                names += files
        settings = without_unset(recorded)
        versions = versions_of(self.step, settings | without_unset(unrecorded))
        return JobSpec(self.step, settings, tuple(names), versions)


def options_in(words: list[str]) -> Mapping[str, list[str]]:
    """The words after each `--name`."""
    options: dict[str, list[str]] = {}
    for word in words:
        if word.startswith("--") and word[2:].isidentifier():
            values = options[word[2:]] = []
        else:
            values.append(word)
    return options
