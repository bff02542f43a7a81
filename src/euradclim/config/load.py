"""Reading a config file and turning validation errors into plain messages."""

import difflib
import typing
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import yaml
from pydantic import BaseModel, ValidationError

from euradclim.config.model import Config
from euradclim.core.errors import InputError
from euradclim.core.text import read_text


class _Loader(yaml.SafeLoader):
    """A YAML loader that refuses a repeated key, of which YAML would silently keep the last."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict:
        seen = set()
        for key, _ in node.value:
            if str(key.value) in seen:
                raise yaml.MarkedYAMLError(
                    problem=f"{key.value} is given twice", problem_mark=key.start_mark
                )
            seen.add(str(key.value))
        return super().construct_mapping(node, deep)


# Dates stay text, so that `config.values` parses them and can explain a wrong one.
_Loader.add_constructor("tag:yaml.org,2002:timestamp", lambda _, node: node.value)


def read_yaml(path: Path) -> dict[str, Any]:
    """Read a config file into a dictionary, without validating its keys.

    Any common encoding is accepted, and so are tabs and no-break spaces. Raises InputError if the
    file cannot be read, is not YAML, or holds no keys.
    """
    try:
        text = read_text(path).replace("\xa0", " ").expandtabs(4)
        content = yaml.load(text, _Loader)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Name an existing config file.") from None
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        cause = getattr(error, "problem", error)
        place = f"{path}, line {mark.line + 1}" if mark else path
        raise InputError(f"{place}: this is not valid YAML ({cause}). Correct it.") from None
    if not isinstance(content, dict):
        raise InputError(f"{path}: it holds no settings. `euradclim init` writes an example.")
    return content


def section_of(annotation: Any) -> type[BaseModel] | None:
    """Return the model inside an annotation like `list[Model] | None`, if there is one."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    for argument in typing.get_args(annotation):
        if section := section_of(argument):
            return section
    return None


def _section_at(location: tuple[int | str, ...]) -> type[BaseModel] | None:
    """Return the section to which a path of keys and list indices leads."""
    section: type[BaseModel] | None = Config
    for key in location:
        if section and key in section.model_fields:
            section = section_of(section.model_fields[str(key)].annotation)
    return section


def _explain(error: ValidationError) -> Iterator[str]:
    """Yield one line for each mistake in a config, starting with its dotted key."""
    for mistake in error.errors():
        location = mistake["loc"]
        section = _section_at(location[:-1])
        key = ".".join(str(part) for part in location) or "config"
        value = mistake["input"]
        if mistake["type"] == "extra_forbidden" and section:
            known = list(section.model_fields)
            close = difflib.get_close_matches(str(location[-1]), known, 1)
            advice = f"Did you mean {close[0]}?" if close else f"Known here: {', '.join(known)}."
            yield f"{key}: unknown key. {advice}"
        elif mistake["type"] == "missing":
            yield f"{key}: this key is required. Add it."
        elif mistake["type"] == "model_type":
            yield f"{key}: expected keys and values, not {value!r}. See docs/settings.md."
        elif mistake["type"] == "value_error":
            yield f"{key}: {mistake['msg'].removeprefix('Value error, ')}."
        else:
            yield f"{key}: {mistake['msg']}, not {value!r}."


def validate(content: Mapping[str, Any], origin: str = "the config") -> Config:
    """Turn keys and values into a Config, or raise an InputError that lists every mistake.

    `origin` is what that error calls the config, usually the name of its file.
    """
    try:
        return Config.model_validate(dict(content))
    except ValidationError as error:
        lines = "".join(f"\n  {line}" for line in _explain(error))
        raise InputError(f"Cannot use {origin}:{lines}") from None


def load(path: Path) -> Config:
    """Read and validate a config file."""
    return validate(read_yaml(path), str(path))
