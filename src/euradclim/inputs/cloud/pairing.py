"""Choosing the satellite scan that goes with a composite.

A scan is labelled with its start, and passes Europe some 11 minutes later. The paper takes the scan
that starts 15 minutes before the composite. If there is none, as with MTG's 10-minute scans or with
5-minute composites, the scan that passes Europe nearest to the composite's time is taken.

Only scans that start 4 to 18 minutes before the composite count. That window is one cycle of SEVIRI
wide, so a missing scan of SEVIRI's is never replaced by its neighbour.
"""

from collections.abc import Container
from datetime import datetime, timedelta

# A lead is how long before the composite a scan starts.
USUAL_LEAD = timedelta(minutes=15)
_MINUTES_TO_EUROPE = 11
_OTHER_LEAD_MINUTES = sorted(range(4, 19), key=lambda minutes: abs(minutes - _MINUTES_TO_EUROPE))
_LEADS_BY_PREFERENCE = [USUAL_LEAD, *(timedelta(minutes=lead) for lead in _OTHER_LEAD_MINUTES)]


def scan_for(end: datetime, starts: Container[datetime]) -> datetime | None:
    """Return which of the scans' `starts` goes with the composite of time `end`, or None."""
    for lead in _LEADS_BY_PREFERENCE:
        start = end - lead
        if start in starts:
            return start
    return None
