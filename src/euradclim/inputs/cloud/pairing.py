"""Which scan goes with a composite."""

from collections.abc import Container
from datetime import datetime, timedelta

# The paper takes the scan that starts 15 minutes before the composite. Without that one, take the
# scan that passes Europe nearest to the composite, which is some 11 minutes after its start. None
# is far enough off for a neighbour to stand in for one of SEVIRI's that is missing.
_LEADS = [timedelta(minutes=m) for m in (15, *sorted(range(4, 19), key=lambda m: abs(m - 11)))]
USUAL_LEAD = _LEADS[0]


def scan_for(end: datetime, starts: Container[datetime]) -> datetime | None:
    return next((start for lead in _LEADS if (start := end - lead) in starts), None)
