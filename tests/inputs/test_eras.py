"""Notices of OPERA's change from ODYSSEY to NIMBUS."""

from datetime import date

import pytest
from helpers import SMALL

from euradclim.core.grid import Grid
from euradclim.inputs.radar import eras


@pytest.mark.parametrize(
    "first, last, mask_years, subjects",
    [
        ("2024-01-01", "2024-07-04", [2024], []),
        ("2024-07-06", "2024-12-31", [2024], []),
        ("2024-07-05", "2024-07-05", [], ["period"]),
        ("2023-01-01", "2024-12-31", [2023, 2024], ["period", "annual"]),
        ("2025-02-01", "2025-02-02", [2024], ["annual"]),
    ],
)
def test_what_spans_the_change(first, last, mask_years, subjects):
    days = [date.fromisoformat(day) for day in (first, last)]
    assert [notice.split()[1] for notice in eras.notices(SMALL, days, mask_years)] == subjects
    national = Grid.build("+proj=stere +lat_0=90 +lat_ts=60", 0, -4e6, 1000, 1000, 9, 9)
    assert not eras.notices(national, days, mask_years)
