"""The typed settings of one part of the method, as a job gets them."""

from dataclasses import dataclass, fields
from typing import Any, Self


@dataclass(frozen=True)
class StepSettings:
    """A subclass has a field for each setting and the methods that use them.

    Fields have no defaults: those stand in `config.model`. Their names are the config's keys, and
    are recorded with each result. A part that is off is None.
    """

    @classmethod
    def of(cls, section: Any, on: bool = True) -> Self | None:
        """The part with the like-named values of a config section, if it is there and on."""
        return cls.take(section) if on and section is not None else None

    @classmethod
    def take(cls, section: Any) -> Self:
        return cls(**{field.name: getattr(section, field.name) for field in fields(cls)})
