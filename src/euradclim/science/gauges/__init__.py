"""From gauge readings to hourly values (sections 2.2 and 3.4 of the paper)."""

# A detected end is never clear on fewer days than this.
DAYS_TO_DETECT = 14
