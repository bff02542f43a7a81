"""The report's coverage and climatologies (figures 1, 2, 5, 9, A1 and A2 of the paper)."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from euradclim.core.grid import Grid
from euradclim.core.stages import CLUTTER_STAGES, RAW
from euradclim.core.timeline import SEASONS
from euradclim.report import maps
from euradclim.report.content import Content, Note, Plot
from euradclim.science.resampling import coarsen
from euradclim.store.layout import Layout
from euradclim.store.stack import AMOUNT, open_stack
from euradclim.store.tables import read_csv

_MEASURES = {
    "mean_hourly": ("Mean (mm per hour)", 1),
    "frequency_0p1mm": ("Hours above 0.1 mm (%)", 100),
    "frequency_5mm": ("Hours above 5 mm (%)", 100),
}
_TOO_FEW = "no cell has values for enough of the period's hours (sums.min_hours_fraction)"


def _read(path: str, name: str, largest: bool = False) -> np.ndarray | None:
    with open_stack(Path(path)) as stack:
        return coarsen(stack.field(name).read(), largest) if name in stack else None


def _need(path: str, name: str, largest: bool = False) -> np.ndarray:
    field = _read(path, name, largest)
    if field is None:
        raise KeyError(f"{path} has no {name}")
    return field


def _over_time(coverage: pd.DataFrame) -> Plot:
    series = coverage.set_index(pd.to_datetime(coverage["end_time"])).drop(columns="end_time")
    long = len(series) > 24 * 92
    series = series.resample("D").mean() if long else series
    figure = Figure(figsize=(11, 5.2), layout="constrained")
    radars, cover, pairs = figure.subplots(3, sharex=True)
    style = {"linewidth": 1, "drawstyle": "steps-pre"}
    if series["radars"].any():
        radars.plot(series["radars"], color="#0072b2", **style)
    else:
        radars.text(
            0.5,
            0.5,
            "The composites do not list their radars.",
            ha="center",
            transform=radars.transAxes,
        )
    cover.plot(series["valid_1h_pct"], color="#0072b2", label="1-h sums", **style)
    cover.plot(series["valid_24h_pct"], color="#d55e00", label="24-h sums", linestyle="--", **style)
    cover.legend(fontsize=8, ncols=2)
    pairs.plot(series["gauge_pairs"], color="#0072b2", **style)
    labels = ("Radars", "Cells with a value (%)", "Gauge pairs used")
    for i, (axes, label) in enumerate(zip((radars, cover, pairs), labels, strict=True)):
        axes.set_title(f"{maps.letter(i)} {label}", fontsize=9, loc="left")
        axes.set_ylim(0, max(axes.get_ylim()[1] * 1.08, 1))
        axes.yaxis.set_major_locator(MaxNLocator(4, integer=True))
        axes.grid(linewidth=0.3)
    pairs.xaxis.set_major_formatter(dates.ConciseDateFormatter(pairs.xaxis.get_major_locator()))
    pairs.set_xlabel("End of the hour (UTC)")
    return Plot(
        "coverage",
        figure,
        f"Radars, coverage and gauges {'as daily means' if long else 'by hour'}.",
    )


def coverage(paths: Layout, grid: Grid) -> Content:
    yield _over_time(read_csv(paths.coverage.path))
    levels = [1e-9, 10, 25, 50, 75, 83.3, 90, 95, 99, 100]
    scale = maps.Scale("Hours with a value (%)", levels, "viridis", extend="neither")
    available = 100 * _need(paths.climatology, "availability")
    panels = {"Availability": (scale, np.where(available > 0, available.clip(max=99.99), np.nan))}
    for kind, absent in (
        ("radar", "climatology.radar_sites is not set"),
        ("gauge", "there are no gauges"),
    ):
        field = _read(paths.distances, f"{kind}_distance_km")
        if field is None:
            yield Note(f"No map of the distance to the nearest {kind}: {absent}.")
        else:
            field = np.where(available > 0, field, np.nan)
            panels[f"Nearest {kind}"] = maps.even_scale("Distance (km)", [field]), field
    caption = "Where the product has values, and how far those cells are from instruments."
    yield Plot("availability", maps.map_panels(grid, panels), caption)


def clutter(paths: Layout, grid: Grid, titles: dict[str, str]) -> Content:
    if np.isnan(_need(paths.clutter_stages, f"mean_hourly_{RAW}")).all():
        yield Note(f"No means or frequencies for the clutter stages: {_TOO_FEW}.")
        return
    rows, ratios = [], []
    for name, (label, unit) in _MEASURES.items():
        fields = {
            titles[s]: unit * _need(paths.clutter_stages, f"{name}_{s}") for s in CLUTTER_STAGES
        }
        rows.append((maps.amount_scale(label, list(fields.values()), "zero"), fields))
        levels = [0, 0.2, 0.4, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99, 1.01]
        scale = maps.Scale(f"{label.split(' (')[0]}: ratio to raw", levels, "magma", extend="max")
        ratios.append(
            (
                scale,
                {
                    titles[s]: _need(paths.clutter_stages, f"{name}_{s}_ratio")
                    for s in CLUTTER_STAGES[1:]
                },
            )
        )
    yield Plot(
        "clutter", maps.map_rows(grid, rows), "Means and frequencies after each clutter filter."
    )
    figure = maps.map_rows(grid, ratios, "no data, or zero in the raw radar")
    yield Plot(
        "clutter_ratios",
        figure,
        "The same as a ratio to the raw radar; dark means much was removed.",
    )


def climatology(paths: Layout, grid: Grid, years: range) -> Content:
    path, panels = paths.climatology, {}

    def add(title: str, label: str, field: np.ndarray) -> None:
        if np.isfinite(field).any():
            panels[title] = maps.amount_scale(label, [field], "zero"), field

    for name, (label, unit) in _MEASURES.items():
        add(label.split(" (")[0], label, unit * _need(path, name))
    if not panels:
        yield Note(f"No means or frequencies: {_TOO_FEW}.")
    counts = maps.Scale("Number of hours", [1, 2, 3, 5, 8, 13, 20], below="zero")
    panels["Hours above 25 mm"] = counts, _need(path, "count_25mm", largest=True)
    for hours in (1, 24):
        add(
            f"Largest {hours}-h sum", f"mm in {hours} h", _need(path, f"max_{hours}h", largest=True)
        )
    yield Plot("climatology", maps.map_panels(grid, panels), "The product over the whole period.")
    seasons = {
        s: f
        for s in SEASONS
        if (f := _read(path, f"mean_hourly_{s}")) is not None and np.isfinite(f).any()
    }
    if len(seasons) > 1:
        scale = maps.amount_scale("Mean (mm per hour)", list(seasons.values()), "zero")
        caption = "Mean hourly precipitation in each season's part of the period."
        yield Plot("seasons", maps.map_rows(grid, [(scale, seasons)]), caption)
    else:
        yield Note("No seasonal maps: the period has values in one season at most.")
    yield from _annual(paths, grid, years)


def _annual(paths: Layout, grid: Grid, years: range) -> Content:
    if _read(paths.product_year.year(years[0]), "eobs_amount") is None:
        yield Note("No comparison with E-OBS: climatology.eobs is not set.")
    for first in range(0, len(years), 4):
        own, eobs = {}, {}
        for year in years[first : first + 4]:
            with open_stack(Path(paths.product_year.year(year))) as stack:
                ((start, end),) = stack.spans
            days = (end - start).days
            title = f"{year}" if days >= 365 else f"{year}, {days} day{'s' * (days > 1)} only"
            own[title] = _need(paths.product_year.year(year), AMOUNT)
            if (field := _read(paths.product_year.year(year), "eobs_amount")) is not None:
                eobs[f"E-OBS {year}"] = field
        fields = [*own.values(), *eobs.values()]
        if any(np.isfinite(field).any() for field in fields):
            scale = maps.amount_scale("Precipitation (mm)", fields)
            groups = [own | eobs] if len(fields) <= 2 else [own, eobs]
            figure = maps.map_rows(grid, [(scale, group) for group in groups if group])
            caption = "Sums over each year's part of the period, not scaled up for missing hours."
            yield Plot(f"annual_{years[first]}", figure, caption)
