"""From gauge readings to hourly values (sections 2.2 and 3.4 of the paper)."""
