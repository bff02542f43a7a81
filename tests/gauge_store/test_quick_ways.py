"""Each quick way through long gauge tables gives what the plain way does, on generated input."""

import io

import numpy as np
import pandas as pd
import pytest
from helpers import ingested

from euradclim.gauge_store import checking
from euradclim.inputs.gauges import readings
from euradclim.inputs.tables import regular_text, sheets
from euradclim.science.gauges.sites import SITE, number_sites


@pytest.mark.parametrize("seed", range(20))
def test_sites_are_numbered_as_pandas_numbers_groups(seed):
    rng = np.random.default_rng(seed)
    choices = {
        "station": list("cab"),
        "network": ["", "n"],
        "lat": [52.0, 51.5],
        "lon": [5.0, -1.0],
    }
    table = pd.DataFrame({name: rng.choice(choices[name], 40) for name in SITE})
    table = table.loc[table.index.repeat(rng.integers(1, 4, 40))].reset_index(drop=True)
    if seed % 2:
        table["station"] = pd.Categorical(table["station"], list("bca"))
    numbers, firsts = number_sites(table)
    np.testing.assert_array_equal(numbers, table.groupby(SITE, observed=True).ngroup())
    assert firsts[SITE].to_numpy()[numbers].tolist() == table[SITE].to_numpy().tolist()


ODD_LINES = ["", "a,1", '"a,b",1,2', "# a note", " a, 1 ,2", "a,1,2,", "a,\xe9,2\r", 'a,"1\n2",3']


@pytest.mark.parametrize("odd_line", [None, *ODD_LINES])
def test_regular_text_gives_the_cells_of_the_general_reader(odd_line, monkeypatch):
    lines = ["station,lat,lon", *(f"s{i % 7},{i}.5,{i % 3 or ''}" for i in range(600))]
    if odd_line is not None:
        lines.insert(450, odd_line)

    def cells():
        stream = io.BytesIO("\n".join(lines).encode())
        (sheet,) = sheets.open_sheets(stream, "a.csv", lambda names: "lat" in names)
        table = pd.concat([piece.astype(str) for piece in sheet.pieces([0, 1, 2])])
        return table.map(lambda cell: cell.strip(sheets.BLANKS))

    monkeypatch.setattr(regular_text, "_BYTES_AT_ONCE", 1000)
    quick = cells()
    monkeypatch.setattr(sheets, "regular_pieces", lambda *_: [None])
    pd.testing.assert_frame_equal(quick, cells(), check_index_type=False)
    assert len(quick) >= 600


def write_untidy_year(path, seed):
    """Hourly and daily gauges with gaps, repeats, conflicts and impossible amounts."""
    rng = np.random.default_rng(seed)
    parts = []
    for k, step in enumerate(["h", "h", "h", "D", "D", "30min"]):
        ends = pd.date_range("2019-12-28 06:00", "2021-01-04 06:00", freq=step)
        ends = ends[rng.random(len(ends)) > 0.02]
        amounts = rng.gamma(0.1, 2, len(ends)).round(1)
        amounts[rng.integers(0, len(ends), 6)] = [-1, 900, np.nan, 0, 2000, -5]
        place = {"station": f"G{k}", "lat": 50 + k, "lon": 5}
        parts.append(pd.DataFrame(place | {"end_time": ends, "precip_mm": amounts}))
    table = pd.concat(parts, ignore_index=True)
    at_turns = table[table["end_time"].dt.is_month_start & (table["end_time"].dt.hour < 2)]
    conflicts = at_turns.sample(20, random_state=seed).assign(precip_mm=7.7)
    table = pd.concat([table, table.sample(30, random_state=seed), conflicts])
    table.to_csv(path, index=False, date_format="%Y-%m-%dT%H:%MZ")


def reported_rows(summary):
    """Checking by month reports a gauge's bad rows in one line for each month."""
    return {
        (kind, row)
        for _, kind, _, where, *_ in summary["problems"]
        for row in where.split(", ")[-1].split()
    }


@pytest.mark.parametrize("seed", range(2))
def test_checking_by_month_keeps_what_checking_the_whole_year_does(here, monkeypatch, seed):
    write_untidy_year(here / "gauges.csv", seed)
    monkeypatch.setattr(readings, "_ranges", lambda rows: " ".join(map(str, rows)))
    whole, whole_summary = ingested(["gauges.csv"], 2020)
    monkeypatch.setattr(checking, "ROWS_AT_ONCE", 5000)
    by_month, summary = ingested(["gauges.csv"], 2020)
    assert summary["index"] != whole_summary["index"] and len(whole) > 30_000
    pd.testing.assert_frame_equal(by_month, whole, check_categorical=False)
    assert summary["digests"] == whole_summary["digests"]
    assert reported_rows(summary) == reported_rows(whole_summary) != set()
