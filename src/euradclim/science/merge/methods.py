"""The table of merge methods, by the config's `method`."""

from collections.abc import Mapping
from typing import Any

from pydantic import TypeAdapter

from euradclim.config.model import Config
from euradclim.core.errors import InputError
from euradclim.science.merge import barnes, kriging
from euradclim.science.merge.method import Method

METHODS: dict[str, type[Method]] = {
    "paper": barnes.Barnes,
    "improved": kriging.Kriging,
}


def merge_method(config: Config) -> Method:
    """`improved.merge` switches kriging on under any method, or off under `improved`."""
    if config.method not in METHODS:
        raise InputError(f"method: {config.method!r} is unknown. Use one of {', '.join(METHODS)}.")
    others = "paper" if config.method == "improved" else config.method
    return METHODS["improved" if config.uses("merge") else others].from_config(config)


def method_from(settings: Mapping[str, Mapping[str, Any]]) -> Method:
    """The method that a job's setting `{name: fields}` stands for, with its fields validated."""
    ((name, fields),) = settings.items()
    kind = next(kind for kind in METHODS.values() if kind.name == name)
    return TypeAdapter(kind).validate_python(fields, extra="forbid")
