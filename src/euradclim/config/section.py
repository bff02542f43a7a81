"""The base class of the config's sections, and the two ways to declare a key in one."""

from typing import Any

from pydantic import BaseModel, ConfigDict, Field, model_validator


def setting(default: Any, description: str, **limits: Any) -> Any:
    """Declare a key, with the description that users read in the manual.

    A `default` of `...` makes the key required. `limits` are pydantic's, such as `ge=0`.
    """
    return Field(default, description=description, **limits)


def later_setting(description: str, **limits: Any) -> Any:
    """Declare an optional key that is left out of every dump while it is unset.

    Results record the settings that they were made with. Declare each new key in this way, so that
    it does not make the results of earlier releases stale.
    """
    return setting(None, description, exclude_if=lambda value: value is None, **limits)


class Section(BaseModel):
    """An immutable group of keys. Unknown keys, infinities and NaN are refused."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _any_letter_case(cls, content: Any) -> Any:
        """Put the keys in lower case, and strip blanks and byte-order marks from them."""
        if not isinstance(content, dict):
            return content
        keys = [str(key).strip(" \ufeff\xa0").lower() for key in content]
        for key in keys:
            if keys.count(key) > 1:
                raise ValueError(f"{key} is given twice; remove one")
        return dict(zip(keys, content.values(), strict=True))
