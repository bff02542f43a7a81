"""The table of keys in config/README.md. Run this module to print it."""

import json
from collections.abc import Iterator

from pydantic import BaseModel

from euradclim.config.gauges import GaugePath
from euradclim.config.load import section_of
from euradclim.config.model import Config


def _rows(model: type[BaseModel], prefix: str) -> Iterator[str]:
    for name, field in model.model_fields.items():
        if field.description:
            value = round(field.default, 4) if isinstance(field.default, float) else field.default
            default = "required" if field.is_required() else f"`{json.dumps(value)}`"
            yield f"| `{prefix}{name}` | {'' if value is None else default} | {field.description} |"
        if (section := section_of(field.annotation)) and section is not GaugePath:
            yield from _rows(section, f"{prefix}{name}{'[]' if field.default == [] else ''}.")


def table() -> str:
    return "\n".join(["| Key | Default | Meaning |", "|---|---|---|", *_rows(Config, "")])


if __name__ == "__main__":
    print(table())
