"""What all sections of the config share."""

from typing import Any

from pydantic import BaseModel, ConfigDict, Field, model_validator


def setting(default: Any, description: str, **limits: Any) -> Any:
    return Field(default, description=description, **limits)


def later_setting(description: str, **limits: Any) -> Any:
    """A key added since the first releases. Unset, it is in no dump, so it makes nothing stale."""
    return setting(None, description, exclude_if=lambda value: value is None, **limits)


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _any_letter_case(cls, content: Any) -> Any:
        if not isinstance(content, dict):
            return content
        keys = [str(key).strip(" \ufeff\xa0").lower() for key in content]
        for key in keys:
            if keys.count(key) > 1:
                raise ValueError(f"{key} is given twice; remove one")
        return dict(zip(keys, content.values(), strict=True))
