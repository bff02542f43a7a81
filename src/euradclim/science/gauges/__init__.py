"""From gauge readings to hourly values (sections 2.2 and 3.4 of the paper).

`intervals` sets the measuring interval of each daily reading, and `detection` finds unknown ones
from the radar. `sites` tells gauges apart and finds readings that overlap. `disaggregate` splits
the readings into hours, and `hours` holds the result for one day.
"""

# The number of days of readings that a detected measuring interval needs to count as clear.
DAYS_TO_DETECT = 14
# The name of the column that says how many minutes after its clock hour a reading really ends,
# from -30 to 29.
LATE = "late_minutes"
