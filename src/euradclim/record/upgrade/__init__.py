"""Taking over the results folders of earlier releases, without making their results again.

No other code knows how those releases kept their records:

| Release        | Its record                                              | Here         |
|----------------|---------------------------------------------------------|--------------|
| 0.3 (9eb2d06)  | Format 1: settings by class and argument, code digests  | `notes`      |
| 0.2 (aca7901)  | Format 1: one digest for each output                    | `adoption`   |
| 0.1 (a7b3d79)  | None                                                    | `unrecorded` |

Entries of 0.3 hold enough to be *converted* as they are read. Results of 0.1 and 0.2 are *adopted*:
they get today's entry once a run's jobs are known, if they prove to be what those would make.

`settings` translates between their names and today's keys, and `gauges` takes over their yearly
gauge tables. Everything is converted in memory, and written only once a run is sure to start.
"""

from euradclim.record.upgrade.adoption import Planned, adopt, save_adoptions
from euradclim.record.upgrade.gauges import EarlierGauges, earlier_gauges, has_had_gauge_store
from euradclim.record.upgrade.notes import ConvertingRecord, open_record
from euradclim.record.upgrade.unrecorded import (
    config_digest_of,
    config_in,
    files_used_on,
    is_as_new_as_its_hours,
    notices_in,
)

__all__ = [
    "ConvertingRecord",
    "EarlierGauges",
    "Planned",
    "adopt",
    "config_digest_of",
    "config_in",
    "earlier_gauges",
    "files_used_on",
    "has_had_gauge_store",
    "is_as_new_as_its_hours",
    "notices_in",
    "open_record",
    "save_adoptions",
]
