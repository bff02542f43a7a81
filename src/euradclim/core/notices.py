"""What a run tells its user beside its results. Each notice has a topic, which code can ask for."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Self


class Topic(StrEnum):
    """From the most routine to the most urgent, which is the order in which they are printed.

    The values are stored in the manifest.
    """

    # Steps that the config or a short period leaves out, such as the masks.
    SETUP = "setup"
    # How the inputs were read, and doubts about them. These hold for any part of the period.
    INPUT = "input"
    # What the period as a whole lacks, such as a count of missing composites.
    GAPS = "gaps"
    # Hours of the period that no gauge has adjusted.
    UNADJUSTED = "unadjusted"
    # Amounts in the product that should not be believed.
    SUSPECT = "suspect"


@dataclass
class Notices:
    """Texts with their topics. Iterating gives all texts, in the order of their topics."""

    topics: dict[str, Topic] = field(default_factory=dict)

    @classmethod
    def from_json(cls, texts: Iterable[str], topics: Iterable[str]) -> Self:
        return cls(dict(zip(texts, map(Topic, topics), strict=True)))

    def to_json(self) -> tuple[list[str], list[str]]:
        """The texts, and the topic of each."""
        texts = list(self)
        return texts, [self.topics[text].value for text in texts]

    def add(self, topic: Topic, *texts: str) -> None:
        self.topics.update(dict.fromkeys(texts, topic))

    def about(self, *topics: Topic) -> list[str]:
        """The texts of these topics, topic by topic."""
        return [text for topic in topics for text, own in self.topics.items() if own is topic]

    def __iter__(self) -> Iterator[str]:
        return iter(self.about(*Topic))


def unscreened_notice(days: str) -> str:
    """For days that an earlier release has merged. `days` names them, like "3 day(s)"."""
    return (
        f"An earlier release merged {days}, and did not screen them for suspect amounts. To "
        "have that done, run once with --forcerun merge."
    )
