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
    """Refuses a repeated key, of which YAML would silently keep the last. Dates stay text."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict:
        seen = set()
        for key, _ in node.value:
            if str(key.value) in seen:
                raise yaml.MarkedYAMLError(
                    problem=f"{key.value} is given twice", problem_mark=key.start_mark
                )
            seen.add(str(key.value))
        return super().construct_mapping(node, deep)


_Loader.add_constructor("tag:yaml.org,2002:timestamp", lambda _, node: node.value)


def read_yaml(path: Path) -> dict[str, Any]:
    try:
        text = read_text(path).replace("\xa0", " ").expandtabs(4)
        content = yaml.load(text, _Loader)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Name an existing config file.") from None
    except yaml.YAMLError as error:
        mark, cause = getattr(error, "problem_mark", None), getattr(error, "problem", error)
        place = f"{path}, line {mark.line + 1}" if mark else path
        raise InputError(f"{place}: this is not valid YAML ({cause}). Correct it.") from None
    if not isinstance(content, dict):
        raise InputError(f"{path}: it holds no settings. `euradclim init` writes an example.")
    return content


def section_of(annotation: Any) -> type[BaseModel] | None:
    """The model inside an annotation like `list[Model] | None`."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(section_of, typing.get_args(annotation))), None)


def _explain(error: ValidationError) -> Iterator[str]:
    for found in error.errors():
        model: type[BaseModel] | None = Config
        for key in found["loc"][:-1]:
            if model and key in model.model_fields:
                model = section_of(model.model_fields[str(key)].annotation)
        key = ".".join(str(part) for part in found["loc"]) or "config"
        if found["type"] == "extra_forbidden" and model:
            known = list(model.model_fields)
            close = difflib.get_close_matches(str(found["loc"][-1]), known, 1)
            advice = f"Did you mean {close[0]}?" if close else f"Known here: {', '.join(known)}."
            yield f"{key}: unknown key. {advice}"
        elif found["type"] == "missing":
            yield f"{key}: this key is required. Add it."
        elif found["type"] == "model_type":
            yield f"{key}: expected keys and values, not {found['input']!r}. See config/README.md."
        elif found["type"] == "value_error":
            yield f"{key}: {found['msg'].removeprefix('Value error, ')}."
        else:
            yield f"{key}: {found['msg']}, not {found['input']!r}."


def validate(content: Mapping[str, Any], origin: str = "the config") -> Config:
    try:
        return Config.model_validate(dict(content))
    except ValidationError as error:
        lines = "".join(f"\n  {line}" for line in _explain(error))
        raise InputError(f"Cannot use {origin}:{lines}") from None


def load(path: Path) -> Config:
    return validate(read_yaml(path), str(path))
