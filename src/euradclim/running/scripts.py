"""The interface between a Snakemake rule and its script in workflow/scripts.

The signature of the script's `main` function defines that interface. This module reads the
signature and builds the rule's shell command from it. `running/job.py` does the reverse: it turns
that command line into the arguments of `main`.

Each argument of `main` is one of these:

- a wildcard, by its name: `year`, `month`, `day` or `stamp`;
- `results`, the layout of the results folder;
- a setting, annotated with its `Setting` key;
- an input, annotated as a path and named as in the rule;
- an output, which is keyword-only and named as in the rule;
- a group: a dataclass, defined in the script, whose fields are read as if they were arguments in
  its place. The fields of a keyword-only group are outputs.

For example::

    @dataclass(frozen=True)
    class Inputs:
        cleaned: Path
        gauges: Path | None  # None if the rule gives an empty list

    def main(
        day: date,
        min_hours: Annotated[int, Setting("sums.min_hours_24h")],
        inputs: Inputs,
        *,
        merged: Path,
    ) -> None: ...

The record lists a job's inputs in the order in which they appear here, so keep that order.
"""

import ast
import json
import os
import shlex
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, is_dataclass
from pathlib import Path
from typing import Annotated, Any, NamedTuple, TypeVar

from euradclim.core import start
from euradclim.core.digests import without_unset
from euradclim.planning.plan import prepared
from euradclim.record.specs import JobSpec, share_of
from euradclim.record.versions import STEPS, versions_of

T = TypeVar("T")
# An input that the job reads, but whose changes are accounted for in another way or do not matter.
Incidental = Annotated[T, "incidental"]
# An input of which only the part for the job's day counts; see `record.specs.share_of`.
DayShare = Annotated[T, "day's share"]

# The wildcards that `main` can ask for by naming an argument after them.
WILDCARDS = ("year", "month", "day", "stamp")


@dataclass(frozen=True)
class Setting:
    """Marks an argument as the setting with this key, as in `Annotated[int, Setting("sums.x")]`.

    The key is what the record stores, so the argument and its class can be renamed freely.
    """

    key: str


def _dataclass_as_dict(value: Any) -> dict[str, Any]:
    """Convert a setting that `json` cannot write by itself. Only dataclasses are allowed."""
    if not is_dataclass(value):
        raise TypeError(f"{value!r} cannot be a job's setting")
    return vars(value)


def _evaluate(settings: Mapping[str, Any], wildcards: Any) -> dict[str, Any]:
    """Replace each setting that is a function of the wildcards by its value."""
    return {key: value(wildcards) if callable(value) else value for key, value in settings.items()}


def job_settings(
    recorded: Mapping[str, Any], unrecorded: Mapping[str, Any] | None = None
) -> Callable[[Any], str]:
    """Make a rule's `params.settings`, which passes each job its settings as JSON.

    A value is plain data, a dataclass, or a function of the wildcards that returns either. A
    setting of either kind can switch on one of `versions.PARTS`.

    Parameters
    ----------
    recorded
        Settings that the record stores under these keys. A job is due when one of them changes.
    unrecorded
        Settings that follow from the recorded ones and from the job's inputs, or that cannot
        change the job's values.

    Returns
    -------
    A function from a job's wildcards to the JSON text, which `parse_settings` reads.
    """

    @prepared
    def as_json(wildcards: Any) -> str:
        content = {
            "recorded": _evaluate(recorded, wildcards),
            "unrecorded": _evaluate(unrecorded or {}, wildcards),
        }
        return json.dumps(content, default=_dataclass_as_dict)

    return as_json


def parse_settings(text: str | None) -> tuple[dict[str, Any], dict[str, Any]]:
    """Split the JSON of `job_settings` into the recorded and the unrecorded settings.

    Both are empty for a rule without settings, which has no such text.
    """
    if not text:
        return {}, {}
    content = json.loads(text)
    return content["recorded"], content["unrecorded"]


def paths_in(value: Any) -> list[str]:
    """List the paths of a rule's named input or output, which is one path or several."""
    if isinstance(value, str):
        return [str(value)]
    return [str(path) for path in value]


class _Argument(NamedTuple):
    """An argument of `main`, or a field of a group, with its annotation as source text."""

    name: str
    annotation: str


def _group_fields(module: ast.Module) -> dict[str, list[_Argument]]:
    """Map the name of each dataclass that a script defines to its fields."""
    groups = {}
    for node in module.body:
        if not isinstance(node, ast.ClassDef):
            continue
        if any("dataclass" in ast.unparse(decorator) for decorator in node.decorator_list):
            groups[node.name] = [
                _Argument(ast.unparse(statement.target), ast.unparse(statement.annotation))
                for statement in node.body
                if isinstance(statement, ast.AnnAssign)
            ]
    return groups


def _expand_groups(
    arguments: Iterable[ast.arg], groups: Mapping[str, list[_Argument]]
) -> Iterator[_Argument]:
    """Yield the arguments in order, with each group replaced by its fields."""
    for argument in arguments:
        annotation = ast.unparse(argument.annotation) if argument.annotation else ""
        if annotation in groups:
            yield from groups[annotation]
        else:
            yield _Argument(argument.arg, annotation)


class Script:
    """What a script in workflow/scripts asks of its rule.

    The script is parsed and not run, so that Snakemake's process imports none of its libraries.

    Attributes
    ----------
    path
        The script's file.
    step
        The name of the file without `.py`, under which `record/versions.py` has its version.
    wildcards
        The names of the wildcards that it takes.
    takes_settings
        Whether it has any `Setting` argument.
    inputs
        The annotation of each input as source text, by the input's name.
    outputs
        The names of its outputs.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.step = path.stem
        if self.step not in STEPS:
            raise KeyError(f"{path} has no version. Add it to STEPS in record/versions.py.")
        module = ast.parse(path.read_bytes())
        (main,) = (node for node in module.body if getattr(node, "name", "") == "main")
        assert isinstance(main, ast.FunctionDef)
        groups = _group_fields(module)

        self.outputs = [name for name, _ in _expand_groups(main.args.kwonlyargs, groups)]
        self.wildcards: list[str] = []
        self.inputs: dict[str, str] = {}
        self.takes_settings = False
        for name, annotation in _expand_groups(main.args.args, groups):
            if "Setting(" in annotation:
                self.takes_settings = True
            elif name in WILDCARDS:
                self.wildcards.append(name)
            elif name != "results":
                self.inputs[name] = annotation

        # Inputs and outputs both travel as `--name`, so one would hide the other.
        if ambiguous := sorted(self.inputs.keys() & self.outputs):
            raise ValueError(f"{path}: {ambiguous[0]} is both an input and an output. Rename one.")

    def command(self, python: str, results: str) -> str:
        """Build the rule's `shell` command, with placeholders that Snakemake fills for each job.

        Parameters
        ----------
        python
            The interpreter to start.
        results
            The results folder.
        """
        launcher = os.path.abspath(start.__file__)
        fixed_part = shlex.join([python, "-IS", launcher, str(self.path), "--results", results])
        # Snakemake would take a brace in a path for a placeholder.
        fixed_part = fixed_part.replace("{", "{{").replace("}", "}}")

        parts = [fixed_part, "--threads {threads} --log {log:q}"]
        parts += [f"--{name} {{wildcards.{name}:q}}" for name in self.wildcards]
        if self.takes_settings:
            parts.append("--settings {params.settings:q}")
        parts += [f"--{name} {{input.{name}:q}}" for name in self.inputs]
        parts += [f"--{name} {{output.{name}:q}}" for name in self.outputs]
        return " ".join(parts)

    def spec(
        self,
        recorded: dict[str, Any],
        unrecorded: dict[str, Any],
        inputs: Mapping[str, Any],
        day: str,
        name_of: Callable[[str], str],
    ) -> JobSpec:
        """Describe one job as the record stores it: its step, settings, inputs and versions.

        Parameters
        ----------
        recorded, unrecorded
            The job's settings, from `parse_settings`.
        inputs
            The path or paths of each input, by its name in the rule.
        day
            The job's day as YYYYMMDD, or "" if it has none. `DayShare` inputs need it.
        name_of
            `Record.name`, which gives the name that a path has in the record.
        """
        input_names = []
        for argument, annotation in self.inputs.items():
            files = map(name_of, paths_in(inputs[argument]))
            if annotation.startswith("DayShare"):
                input_names += [share_of(file, day) for file in files]
            elif not annotation.startswith("Incidental"):
                input_names += files
        settings = without_unset(recorded)
        versions = versions_of(self.step, settings | without_unset(unrecorded))
        return JobSpec(self.step, settings, tuple(input_names), versions)


def options_in(words: list[str]) -> Mapping[str, list[str]]:
    """Map each `--name` of a job's command line to the values that follow it, which may be none."""
    options: dict[str, list[str]] = {}
    for word in words:
        if word.startswith("--") and word[2:].isidentifier():
            values: list[str] = []
            options[word[2:]] = values
        else:
            values.append(word)
    return options
