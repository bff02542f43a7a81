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
    """Return the merge method that the config chooses, with its settings.

    The switch `improved.merge` overrides `method`. True gives kriging under any method, and false
    gives the paper's merge under `method: improved`.
    """
    if config.method not in METHODS:
        raise InputError(f"method: {config.method!r} is unknown. Use one of {', '.join(METHODS)}.")
    if config.uses("merge"):
        choice = "improved"
    elif config.method == "improved":
        choice = "paper"
    else:
        choice = config.method
    return METHODS[choice].from_config(config)


def method_from(settings: Mapping[str, Mapping[str, Any]]) -> Method:
    """Rebuild a method from a job's setting `{name: fields}`, and validate the fields."""
    ((name, fields),) = settings.items()
    method_class = next(candidate for candidate in METHODS.values() if candidate.name == name)
    return TypeAdapter(method_class).validate_python(fields, extra="forbid")
