"""What a rule hands to its script: typed settings, named files, and the code's fingerprint."""

import inspect
import json
from collections.abc import Callable
from dataclasses import fields, is_dataclass
from functools import cache as memoized
from pathlib import Path
from typing import Any, NamedTuple

from euradclim.planning.fingerprint import fingerprint
from euradclim.planning.job import TYPE

Wildcards = Any


def prepared(function: Callable[..., Any]) -> Callable[..., Any]:
    """Snakemake inspects a rule's functions anew for every job, unless they bring a signature."""
    function.__signature__ = inspect.signature(function)  # type: ignore[attr-defined]
    return function


class Incidental(NamedTuple):
    """A setting that cannot change a result, so that changing it reruns nothing."""

    value: Any


def _plain(value: Any, types: set[str]) -> Any:
    """As JSON can hold it. `types` gains the classes met."""
    if is_dataclass(value):
        types.add(name := f"{type(value).__module__}.{type(value).__qualname__}")
        return {
            TYPE: name,
            **{f.name: _plain(getattr(value, f.name), types) for f in fields(value)},
        }
    if isinstance(value, dict):
        return {key: _plain(item, types) for key, item in value.items()}
    return value


@memoized
def _code(script: Path, types: frozenset[str]) -> str:
    return fingerprint(script, types)


class Steps:
    """`params: **step("name", ...)` in a rule runs `main` of workflow/scripts/name.py."""

    def __init__(self, scripts: Path, results: str) -> None:
        self.scripts, self.results = scripts, results

    def __call__(
        self, name: str, /, follows_code: bool = True, **settings: Any
    ) -> dict[str, Callable[..., str]]:
        """A setting is a plain value, a dataclass, or a function that makes one of the wildcards.

        The code of a dataclass counts for the job that gets it.
        """
        script, types = self.scripts / f"{name}.py", set[str]()
        varying = {key: value for key, value in settings.items() if callable(value)}
        incidental = {key: v.value for key, v in settings.items() if isinstance(v, Incidental)}
        rest = {key: v for key, v in settings.items() if key not in varying | incidental}
        fixed = json.dumps(_plain(rest, types), sort_keys=True)

        def recipe(wildcards: Wildcards) -> str:
            met = set(types)
            own = _plain({key: function(wildcards) for key, function in varying.items()}, met)
            own["code"] = _code(script, frozenset(met)) if follows_code else ""
            return f"[{fixed}, {json.dumps(own, sort_keys=True)}]"

        def call(wildcards: Wildcards, input: Any, output: Any) -> str:
            """Snakemake reruns nothing for a parameter that is made from the files."""
            files = dict(input.items()) | dict(output.items())
            arguments = dict(wildcards.items()) | files | incidental | {"results": self.results}
            return json.dumps({"script": str(script), "arguments": arguments})

        return {"recipe": prepared(recipe), "call": prepared(call)}
