"""The base class for the settings of one step of the method, in the form that a job gets."""

from dataclasses import dataclass, fields
from typing import Any, Self


@dataclass(frozen=True)
class StepSettings:
    """The settings of one step. A subclass adds the fields, and the methods that use them.

    Fields have no defaults, because those are in `config.model`. A field is named like its config
    key, and that name is recorded with each result, so it must not change. A step that is switched
    off is represented by None.
    """

    @classmethod
    def of(cls, section: Any, on: bool = True) -> Self | None:
        """Build the settings from a config section; None if that is absent or `on` is false."""
        return cls.take(section) if on and section is not None else None

    @classmethod
    def take(cls, section: Any) -> Self:
        """Build the settings from the attributes of `section` that are named like the fields."""
        return cls(**{field.name: getattr(section, field.name) for field in fields(cls)})
