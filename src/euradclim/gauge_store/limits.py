"""The largest year of gauge readings that the workflow takes on."""

from euradclim.core.errors import InputError

# The most stations, and the most hourly readings, in one year.
MAX_STATIONS = 30_000
MAX_READINGS = 100_000_000


def require_within_limits(file: str, year: int, stations: int, readings: int = 0) -> None:
    """Refuse a year that has too many stations or hourly readings. `file` is named as the cause."""
    if stations > MAX_STATIONS or readings > MAX_READINGS:
        raise InputError(
            f"{file}: with it, {year} is past the limit of {MAX_STATIONS:,} stations or "
            f"{MAX_READINGS:,} hourly readings a year. Leave out some of them, or run on smaller "
            "regions with bbox."
        )
