"""From gauge readings to hourly values (sections 2.2 and 3.4 of the paper)."""

# A detected end is never clear on fewer days than this.
DAYS_TO_DETECT = 14
# The column of the minutes by which a reading truly ends after its clock hour, from -30 to 29.
LATE = "late_minutes"
