"""The report's sections on coverage, on clutter over the period, and on the climatology.

They correspond to figures 1, 2, 5, 9, A1 and A2 of Overeem et al. (2023), and are drawn from the
files under `climatology/`.
"""

from pathlib import Path
from typing import NamedTuple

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


class _Measure(NamedTuple):
    """A stored variable that is mapped, and the factor that converts it to the unit shown."""

    variable: str
    title: str
    unit: str
    factor: int

    @property
    def label(self) -> str:
        return f"{self.title} ({self.unit})"


_MEASURES = (
    _Measure("mean_hourly", "Mean", "mm per hour", 1),
    _Measure("frequency_0p1mm", "Hours above 0.1 mm", "%", 100),
    _Measure("frequency_5mm", "Hours above 5 mm", "%", 100),
)
_TOO_FEW_HOURS = "no cell has values for enough of the period's hours (sums.min_hours_fraction)"
# Why a run may have no distance to the nearest instrument of each kind.
_NO_DISTANCE_REASONS = {
    "radar": "climatology.radar_sites is not set",
    "gauge": "there are no gauges",
}
# The coverage of a longer period is plotted as daily means.
_MAX_HOURS_PLOTTED = 24 * 92
_YEARS_PER_FIGURE = 4


def _optional_field(path: str, name: str, largest: bool = False) -> np.ndarray | None:
    """Read a field at the size of a figure, or return None if the file lacks it.

    A pixel has the mean of its cells, or with `largest` their maximum.
    """
    with open_stack(Path(path)) as stack:
        return coarsen(stack.field(name).read(), largest) if name in stack else None


def _field(path: str, name: str, largest: bool = False) -> np.ndarray:
    """Read a field that must exist, as `_optional_field` does."""
    field = _optional_field(path, name, largest)
    if field is None:
        raise KeyError(f"{path} has no {name}")
    return field


def _coverage_over_time(coverage: pd.DataFrame) -> Plot:
    """Plot the radars, the cells with a value and the gauge pairs of `coverage.csv`."""
    series = coverage.set_index(pd.to_datetime(coverage["end_time"])).drop(columns="end_time")
    is_long = len(series) > _MAX_HOURS_PLOTTED
    if is_long:
        series = series.resample("D").mean()
    figure = Figure(figsize=(11, 5.2), layout="constrained")
    radars, cover, pairs = figure.subplots(3, sharex=True)
    style = {"linewidth": 1, "drawstyle": "steps-pre"}
    if series["radars"].any():
        radars.plot(series["radars"], color=maps.BLUE, **style)
    else:
        message = "The composites do not list their radars."
        radars.text(0.5, 0.5, message, ha="center", transform=radars.transAxes)
    cover.plot(series["valid_1h_pct"], color=maps.BLUE, label="1-h sums", **style)
    cover.plot(
        series["valid_24h_pct"], color=maps.ORANGE, label="24-h sums", linestyle="--", **style
    )
    cover.legend(fontsize=8, ncols=2)
    pairs.plot(series["gauge_pairs"], color=maps.BLUE, **style)
    panels = {"Radars": radars, "Cells with a value (%)": cover, "Gauge pairs used": pairs}
    for index, (title, axes) in enumerate(panels.items()):
        axes.set_title(f"{maps.letter(index)} {title}", fontsize=9, loc="left")
        axes.set_ylim(0, max(axes.get_ylim()[1] * 1.08, 1))
        axes.yaxis.set_major_locator(MaxNLocator(4, integer=True))
        axes.grid(linewidth=0.3)
    pairs.xaxis.set_major_formatter(dates.ConciseDateFormatter(pairs.xaxis.get_major_locator()))
    pairs.set_xlabel("End of the hour (UTC)")
    resolution = "as daily means" if is_long else "by hour"
    return Plot("coverage", figure, f"Radars, coverage and gauges {resolution}.")


def coverage(paths: Layout, grid: Grid) -> Content:
    """Yield the coverage over time, and maps of availability and of distances to instruments."""
    yield _coverage_over_time(read_csv(paths.coverage.path))
    levels = [maps.ABOVE_ZERO, 10, 25, 50, 75, 83.3, 90, 95, 99, 100]
    scale = maps.Scale("Hours with a value (%)", levels, "viridis", extend="neither")
    available_pct = 100 * _field(paths.climatology, "availability")
    has_values = available_pct > 0
    # A class excludes its upper level, so 100 % is drawn as a little less.
    panels = {"Availability": (scale, np.where(has_values, available_pct.clip(max=99.99), np.nan))}
    for kind, reason in _NO_DISTANCE_REASONS.items():
        distance_km = _optional_field(paths.distances, f"{kind}_distance_km")
        if distance_km is None:
            yield Note(f"No map of the distance to the nearest {kind}: {reason}.")
        else:
            distance_km = np.where(has_values, distance_km, np.nan)
            panels[f"Nearest {kind}"] = maps.even_scale("Distance (km)", [distance_km]), distance_km
    caption = "Where the product has values, and how far those cells are from instruments."
    yield Plot("availability", maps.map_panels(grid, panels), caption)


def clutter(paths: Layout, grid: Grid, titles: dict[str, str]) -> Content:
    """Yield maps of the means and frequencies after each clutter filter, and their ratios to raw.

    `titles` has the panel title of each stage; see `content.stage_titles`.
    """
    path = paths.clutter_stages
    if np.isnan(_field(path, f"mean_hourly_{RAW}")).all():
        yield Note(f"No means or frequencies for the clutter stages: {_TOO_FEW_HOURS}.")
        return
    ratio_levels = [0, 0.2, 0.4, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99, 1.01]
    value_rows = []
    ratio_rows = []
    for measure in _MEASURES:
        values = {
            titles[stage]: measure.factor * _field(path, f"{measure.variable}_{stage}")
            for stage in CLUTTER_STAGES
        }
        value_rows.append((maps.amount_scale(measure.label, list(values.values()), "zero"), values))
        ratios = {
            titles[stage]: _field(path, f"{measure.variable}_{stage}_ratio")
            for stage in CLUTTER_STAGES
            if stage != RAW
        }
        scale = maps.Scale(f"{measure.title}: ratio to raw", ratio_levels, "magma", extend="max")
        ratio_rows.append((scale, ratios))
    caption = "Means and frequencies after each clutter filter."
    yield Plot("clutter", maps.map_rows(grid, value_rows), caption)
    figure = maps.map_rows(grid, ratio_rows, "no data, or zero in the raw radar")
    caption = "The same as a ratio to the raw radar; dark means much was removed."
    yield Plot("clutter_ratios", figure, caption)


def climatology(paths: Layout, grid: Grid, years: range) -> Content:
    """Yield maps of the product over the whole period, by season, and for each of `years`."""
    yield from _whole_period(paths.climatology, grid)
    yield from _seasons(paths.climatology, grid)
    yield from _annual_sums(paths, grid, years)


def _whole_period(path: str, grid: Grid) -> Content:
    """Map the mean, the frequencies and the maxima, leaving out those that no cell has."""
    panels = {}

    def add_panel(title: str, label: str, field: np.ndarray) -> None:
        if np.isfinite(field).any():
            panels[title] = maps.amount_scale(label, [field], "zero"), field

    for measure in _MEASURES:
        add_panel(measure.title, measure.label, measure.factor * _field(path, measure.variable))
    if not panels:
        yield Note(f"No means or frequencies: {_TOO_FEW_HOURS}.")
    count_scale = maps.Scale("Number of hours", [1, 2, 3, 5, 8, 13, 20], below="zero")
    panels["Hours above 25 mm"] = count_scale, _field(path, "count_25mm", largest=True)
    for hours in (1, 24):
        largest_mm = _field(path, f"max_{hours}h", largest=True)
        add_panel(f"Largest {hours}-h sum", f"mm in {hours} h", largest_mm)
    yield Plot("climatology", maps.map_panels(grid, panels), "The product over the whole period.")


def _seasons(path: str, grid: Grid) -> Content:
    """Map the mean of each season, if at least two seasons have values."""
    means_mm = {}
    for season in SEASONS:
        mean_mm = _optional_field(path, f"mean_hourly_{season}")
        if mean_mm is not None and np.isfinite(mean_mm).any():
            means_mm[season] = mean_mm
    if len(means_mm) > 1:
        scale = maps.amount_scale("Mean (mm per hour)", list(means_mm.values()), "zero")
        caption = "Mean hourly precipitation in each season's part of the period."
        yield Plot("seasons", maps.map_rows(grid, [(scale, means_mm)]), caption)
    else:
        yield Note("No seasonal maps: the period has values in one season at most.")


def _year_title(path: str, year: int) -> str:
    """Title the map of an annual sum, with the number of days if it is not the whole year."""
    with open_stack(Path(path)) as stack:
        ((start, end),) = stack.spans
    days = (end - start).days
    if days >= 365:
        return str(year)
    return f"{year}, {days} {'days' if days > 1 else 'day'} only"


def _annual_sums(paths: Layout, grid: Grid, years: range) -> Content:
    """Map each year's sum, beside that of E-OBS if the run has it."""
    if _optional_field(paths.product_year.year(years[0]), "eobs_amount") is None:
        yield Note("No comparison with E-OBS: climatology.eobs is not set.")
    for first in range(0, len(years), _YEARS_PER_FIGURE):
        product = {}
        eobs = {}
        for year in years[first : first + _YEARS_PER_FIGURE]:
            path = paths.product_year.year(year)
            product[_year_title(path, year)] = _field(path, AMOUNT)
            eobs_mm = _optional_field(path, "eobs_amount")
            if eobs_mm is not None:
                eobs[f"E-OBS {year}"] = eobs_mm
        fields = [*product.values(), *eobs.values()]
        if any(np.isfinite(field).any() for field in fields):
            scale = maps.amount_scale("Precipitation (mm)", fields)
            # Two maps share a row. With more, E-OBS gets a row of its own.
            rows = [product | eobs] if len(fields) <= 2 else [product, eobs]
            figure = maps.map_rows(grid, [(scale, row) for row in rows if row])
            caption = "Sums over each year's part of the period, not scaled up for missing hours."
            yield Plot(f"annual_{years[first]}", figure, caption)
