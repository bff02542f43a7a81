"""Notices: what a run reports to its user beside its results, grouped by topic."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Self


class Topic(StrEnum):
    """What a notice is about. Topics are printed in this order, from routine to urgent.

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
    """A collection of distinct notices. Iterating yields their texts in the order of the topics.

    `topics` maps the text of each notice to its topic.
    """

    topics: dict[str, Topic] = field(default_factory=dict)

    @classmethod
    def from_json(cls, texts: Iterable[str], topics: Iterable[str]) -> Self:
        """Restore the notices from the two lists that `to_json` returned."""
        return cls(dict(zip(texts, map(Topic, topics), strict=True)))

    def to_json(self) -> tuple[list[str], list[str]]:
        """Return the texts, and a parallel list of their topics."""
        texts = list(self)
        return texts, [self.topics[text].value for text in texts]

    def add(self, topic: Topic, *texts: str) -> None:
        """Add notices under one topic. A text that is there already is not repeated."""
        self.topics.update(dict.fromkeys(texts, topic))

    def about(self, *topics: Topic) -> list[str]:
        """Return the texts under these topics, topic by topic."""
        texts = []
        for topic in topics:
            texts += [text for text in self.topics if self.topics[text] is topic]
        return texts

    def __iter__(self) -> Iterator[str]:
        return iter(self.about(*Topic))


def unscreened_notice(days: str) -> str:
    """Return the notice for days that were merged without the check for suspect amounts.

    `days` names those days, like "3 day(s)".
    """
    return (
        f"An earlier release merged {days}, and did not screen them for suspect amounts. To "
        "have that done, run once with --forcerun merge."
    )
