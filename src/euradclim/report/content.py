"""The plots, tables and notes that make up the report.

A section of the report is a generator of these, of the type `Content`. It draws each figure only
when `page` asks for it, so that few figures are in memory at once.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import pandas as pd
from matplotlib.figure import Figure

from euradclim.core import stages

# The heading and the format of each known column. Any other is headed by its capitalised name.
_COLUMN_STYLES = {
    "duration_h": ("Duration (h)", ".0f"),
    "stage": ("Stage", ""),
    "threshold_mm": ("Gauge above (mm)", "g"),
    "n": ("n", ",.0f"),
    "mean_gauge_mm": ("Mean gauge (mm)", ".2f"),
    "mean_radar_mm": ("Mean radar (mm)", ".3f"),
    "bias_pct": ("Bias (%)", "+.1f"),
    "rho": ("ρ", ".3f"),
    "mae_mm": ("MAE (mm)", ".3f"),
    "cv": ("CV", ".2f"),
    "coverage_pct": ("Within the range (%)", ".1f"),
    "end_time": ("End (UTC)", ""),
    "lat": ("Lat (°)", ".3f"),
    "lon": ("Lon (°)", ".3f"),
    "peak_mm": ("Peak (mm)", ".1f"),
    "mean_mm": ("Mean (mm)", ".1f"),
    "largest_mm": ("Amount (mm)", ".1f"),
    "precip_mm": ("Product (mm)", ",.1f"),
    "radar_mm": ("Radar (mm)", ",.1f"),
    "gauge_mm": ("Wettest gauge near (mm)", ",.1f"),
    "origin": ("Made by", ""),
    "area_km2": ("Area (km²)", ",.0f"),
}


def stage_titles(left_out: set[str]) -> dict[str, str]:
    """Return the panel title of each stage, marking those whose step is in `left_out`."""
    titles = {}
    for stage, title in stages.TITLES.items():
        titles[stage] = f"{title} (left out)" if stages.STEPS.get(stage) in left_out else title
    return titles


# The template page.html tells the next three classes apart by name, and reads their fields.


class Plot(NamedTuple):
    """A figure with its caption. It is also stored as `report/figures/<name>.png`."""

    name: str
    figure: Figure
    caption: str


class ReportTable(NamedTuple):
    """A table whose cells are already formatted; see `table`.

    `numeric` says for each column whether it is aligned right. A `folded` table shows only its
    caption until that is clicked.
    """

    caption: str
    header: list[str]
    rows: list[list[str]]
    numeric: list[bool]
    folded: bool


class Note(NamedTuple):
    """A short paragraph, such as the reason why a figure is missing."""

    text: str


Content = Iterator[Plot | ReportTable | Note]


def _heading(column: str) -> str:
    return _COLUMN_STYLES[column][0] if column in _COLUMN_STYLES else column.capitalize()


def _format_cell(column: str, value: Any) -> str:
    if pd.isna(value):
        # Scores without a threshold are those of all pairs.
        return "all" if column == "threshold_mm" else "–"
    if column == "stage":
        return stages.TITLES[value]
    if column == "end_time":
        return str(value).replace("T", " ").removesuffix("Z")
    if isinstance(value, bool):
        return "yes" if value else "no"
    format_spec = _COLUMN_STYLES[column][1] if column in _COLUMN_STYLES else ""
    return format(value, format_spec)


def table(
    caption: str, data: pd.DataFrame, folded: bool = False, max_rows: int = 400
) -> ReportTable:
    """Format a DataFrame for the report. If it is cut to `max_rows`, the caption says so."""
    if len(data) > max_rows:
        caption += f" The first {max_rows} of {len(data):,} rows."
    columns = [str(name) for name in data.columns]
    rows = data.head(max_rows).itertuples(index=False)
    return ReportTable(
        caption=caption,
        header=[_heading(name) for name in columns],
        rows=[list(map(_format_cell, columns, row)) for row in rows],
        numeric=[data[name].dtype.kind in "if" for name in columns],  # integers and floats
        folded=folded,
    )
