"""What a section of the report consists of."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import pandas as pd
from matplotlib.figure import Figure

from euradclim.core import stages

_COLUMNS = {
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
    """Panel titles that say which steps were left out on every day."""
    return {
        stage: title + " (left out)" * (stages.STEPS.get(stage) in left_out)
        for stage, title in stages.TITLES.items()
    }


class Plot(NamedTuple):
    name: str
    figure: Figure
    caption: str


class ReportTable(NamedTuple):
    """`numeric` says which columns are aligned right."""

    caption: str
    header: list[str]
    rows: list[list[str]]
    numeric: list[bool]
    folded: bool


class Note(NamedTuple):
    text: str


Content = Iterator[Plot | ReportTable | Note]


def _words(column: str, value: Any) -> str:
    if pd.isna(value):
        return "all" if column == "threshold_mm" else "–"
    if column == "stage":
        return stages.TITLES[value]
    if column == "end_time":
        return str(value).replace("T", " ").removesuffix("Z")
    if isinstance(value, bool):
        return "yes" if value else "no"
    return format(value, _COLUMNS.get(column, ("", ""))[1])


def table(caption: str, data: pd.DataFrame, folded: bool = False, most: int = 400) -> ReportTable:
    if len(data) > most:
        caption += f" The first {most} of {len(data):,} rows."
    columns = [str(name) for name in data.columns]
    return ReportTable(
        caption,
        [_COLUMNS.get(name, (name.capitalize(),))[0] for name in columns],
        [list(map(_words, columns, row)) for row in data.head(most).itertuples(index=False)],
        [data[name].dtype.kind in "if" for name in columns],
        folded,
    )
