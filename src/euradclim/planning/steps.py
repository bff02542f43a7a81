"""What a rule hands to its script: typed settings, named files, and the code's fingerprint."""

import inspect
import json
from collections.abc import Callable
from dataclasses import fields, is_dataclass
from functools import cache as memoized
from pathlib import Path
from typing import Any, NamedTuple

from euradclim.core.digests import digest
from euradclim.planning.job import TYPE
from euradclim.planning.jobs import Wildcards
from euradclim.record.fingerprint import fingerprint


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


def _essence(value: Any) -> Any:
    """What a recipe takes of a setting. None counts as absent, so a later release can add a
    setting without making finished days stale."""
    if is_dataclass(value):
        compared = {f.name: getattr(value, f.name) for f in fields(value) if f.compare}
        return [type(value).__name__, _essence(compared)]
    if isinstance(value, dict):
        return {key: _essence(item) for key, item in value.items() if item is not None}
    return value


@memoized
def _code(script: Path, types: frozenset[str]) -> str:
    return fingerprint(script, types)


class Steps:
    """`params: **step("name", ...)` in a rule runs `main` of workflow/scripts/name.py."""

    def __init__(self, scripts: Path, results: str, look: str) -> None:
        self.scripts, self.run = scripts, {"results": results, "look": look}

    def __call__(
        self, name: str, /, follows_code: bool = True, **settings: Any
    ) -> dict[str, Callable[..., Any]]:
        """A setting is a plain value, a dataclass, or a function that makes one of the wildcards.

        The code of a dataclass counts for the job that gets it.
        """
        script, types = self.scripts / f"{name}.py", set[str]()
        varying = {key: value for key, value in settings.items() if callable(value)}
        incidental = {key: v.value for key, v in settings.items() if isinstance(v, Incidental)}
        fixed = {key: v for key, v in settings.items() if key not in varying | incidental}
        common, essence = json.dumps(_plain(fixed, types) | incidental), digest(_essence(fixed))

        def own(wildcards: Wildcards) -> dict[str, Any]:
            return dict(wildcards.items()) | {key: of(wildcards) for key, of in varying.items()}

        def recipe(wildcards: Wildcards) -> str:
            _plain(values := own(wildcards), met := set(types))
            code = _code(script, frozenset(met)) if follows_code else "-"
            return f"{digest([name, essence, _essence(values)])} {code}"

        def call(wildcards: Wildcards, input: Any, output: Any) -> str:
            files = {"inputs": list(input), "outputs": list(output), "script": str(script)}
            arguments = _plain(own(wildcards), set()) | dict(input.items()) | dict(output.items())
            return f"[{common}, {json.dumps(arguments)}, {json.dumps(files | self.run)}]"

        return {"recipe": prepared(recipe), "call": prepared(call)}
