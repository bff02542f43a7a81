"""Build the viewer's map and charts in Bokeh.

Only what never changes, such as coasts and towns, is filled in here. Everything else is drawn from
an empty data source with a name, by which the page's scripts find it and fill it.
"""

from typing import Any

import numpy as np
from bokeh import events, models
from bokeh.plotting import figure

from euradclim.report import context
from euradclim.report.outlines import outlines
from euradclim.report.viewer.scene import Scene

_PRODUCT_COLOUR = "#0072b2"
_RADAR_COLOUR = "#e69f00"
_GAUGE_COLOUR = "#111111"
# The colour of the place and the hour that the user has selected.
_SELECTED_COLOUR = "#ff5722"
_MAX_TOWNS = 18
# From this many gauges on, their markers are small.
_MANY_GAUGES = 300


def _empty_source(name: str, *columns: str) -> models.ColumnDataSource:
    """Create an empty data source that the scripts find by `name`."""
    return models.ColumnDataSource({column: [] for column in columns}, name=name)


def _call_viewer_on(plot: Any, event: Any, call: str) -> None:
    """Run the JavaScript `viewer.<call>` on an event, once the page's viewer exists."""
    plot.js_on_event(event, models.CustomJS(code=f"window.viewer?.{call}"))


def _add_labels(plot: Any, labels: list[context.Label], colour: str) -> None:
    """Write the name of each label beside its position."""
    data = {key: [getattr(label, key) for label in labels] for key in context.Label._fields}
    plot.text(
        "x",
        "y",
        text="name",
        source=models.ColumnDataSource(data),
        x_offset=5,
        y_offset=-2,
        text_color=colour,
        text_font_size="11px",
        background_fill_color="white",
        background_fill_alpha=0.65,
    )


def _add_surroundings(plot: Any, scene: Scene) -> None:
    """Draw the rivers, coasts, borders and towns, and a scale bar."""
    grid = scene.grid
    if context.is_region(grid):
        x, y = outlines(grid, "rivers").T.astype(np.float32)
        halo = plot.line(x, y, color="white", width=3)
        plot.line(source=halo.data_source, color=context.RIVER_COLOUR, width=1.3)
    for kind, colour in (("gshhs", "#1a1a1a"), ("countries", "#555555")):
        x, y = outlines(grid, kind).T.astype(np.float32)
        plot.line(x, y, color=colour)
    towns = context.towns(grid, _MAX_TOWNS)
    town_x = [town.x for town in towns]
    town_y = [town.y for town in towns]
    plot.scatter(town_x, town_y, marker="square", size=4, color="black")
    _add_labels(plot, towns, "#1a1a1a")
    # The scripts keep the range "ground" as long as the visible map is wide on the ground.
    bar = models.ScaleBar(
        range=models.Range1d(0, 1, name="ground"),
        unit="m",
        location="bottom_left",
        dimensional=models.MetricLength(include=["m", "km"]),
        bar_length=0.15,
        background_fill_alpha=0.8,
    )
    plot.add_layout(bar)


def _add_places(plot: Any, scene: Scene) -> None:
    """Add the glyphs for catchments, points and gauges, and for the one that is selected."""
    user_places = [place for place in scene.places if place.kind != "gauge"]
    gauge_count = len(scene.places) - len(user_places)
    plot.multi_line(
        source=_empty_source("outlines", "xs", "ys"), color=context.PLACE_COLOUR, width=2
    )
    plot.scatter(source=_empty_source("points", "x", "y"), color=context.PLACE_COLOUR, size=9)
    if len(user_places) <= context.MOST_NAMES:
        labels = [context.label_of(place.shape, scene.grid) for place in user_places]
        _add_labels(plot, labels, context.PLACE_COLOUR)
    plot.scatter(
        source=_empty_source("gauges", "x", "y", "colour", "marker"),
        marker="marker",
        fill_color="colour",
        line_color="black",
        size=11 if gauge_count < _MANY_GAUGES else 5,
    )
    around = {"size": 18, "fill_color": None, "line_width": 2}
    plot.scatter(
        source=_empty_source("withheld", "x", "y"), marker="square", color="#7b1fa2", **around
    )
    plot.scatter(source=_empty_source("rejected", "x", "y"), marker="x", color="#c62828", **around)
    plot.line(source=_empty_source("chosen_line", "x", "y"), color=_SELECTED_COLOUR, width=3)
    ring = {"size": 24, "fill_color": None, "line_color": _SELECTED_COLOUR, "line_width": 3}
    plot.scatter(source=_empty_source("chosen_ring", "x", "y"), **ring)


def map_of(scene: Scene) -> Any:
    """Build the Bokeh figure of the map, with a blank image for the field."""
    _, rows, cols = scene.fields[0].shape
    width, height = scene.cell
    grid = scene.grid
    plot = figure(
        name="map",
        sizing_mode="stretch_both",
        match_aspect=True,
        tools="pan,wheel_zoom,zoom_in,zoom_out,reset",
        active_scroll="wheel_zoom",
        x_axis_location=None,
        y_axis_location=None,
        background_fill_color="#ececec",
    )
    plot.grid.visible = False
    image = plot.image_rgba(
        source=models.ColumnDataSource(
            {"image": [np.zeros((rows, cols), np.uint32)]}, name="field"
        ),
        x=grid.left,
        y=grid.top - rows * height,
        dw=cols * width,
        dh=rows * height,
        origin="top_left",
        anchor="bottom_left",
    )
    # Fit the view to the field alone, as the outlines reach beyond it.
    for axis in (plot.x_range, plot.y_range):
        axis.update(renderers=[image], range_padding=0)
    _add_surroundings(plot, scene)
    _add_places(plot, scene)
    _call_viewer_on(plot, events.Tap, "click(cb_obj.x, cb_obj.y)")
    _call_viewer_on(plot, events.MouseMove, "hover(cb_obj.x, cb_obj.y)")
    plot.toolbar.logo = None
    return plot


def _time_chart(name: str, label: str, x_range: Any) -> Any:
    """Build a chart along time, with bands for unadjusted hours, gaps and the selected hour."""
    plot = figure(
        name=name,
        sizing_mode="stretch_both",
        x_axis_type="datetime",
        x_range=x_range,
        y_range=models.DataRange1d(start=0, default_span=1, min_interval=0.1),
        y_axis_label=label,
        tools="xpan,xwheel_zoom,reset",
        toolbar_location=None,
        active_scroll="xwheel_zoom",
    )
    plot.yaxis.axis_label_text_font_style = "normal"
    plot.xaxis.formatter = models.DatetimeTickFormatter(
        days="%d %b", hours="%H:%M", hourmin="%H:%M"
    )
    _call_viewer_on(plot, events.Tap, "clickBar(cb_obj.x)")
    _call_viewer_on(plot, events.MouseMove, "hoverBar(cb_obj.x)")
    _call_viewer_on(plot, events.MouseLeave, "hoverBar(NaN)")
    plot.vstrip(
        source=_empty_source(f"{name}_unadjusted", "x0", "x1"),
        color="#fff3c4",
        line_width=0,
        level="underlay",
    )
    plot.vstrip(
        source=_empty_source(f"{name}_gaps", "x0", "x1"), color="#b8b8b8", alpha=0.5, line_width=0
    )
    plot.vstrip(
        source=_empty_source(f"{name}_now", "x0", "x1"),
        color=_SELECTED_COLOUR,
        alpha=0.25,
        line_width=0,
    )
    return plot


def charts_of(start_ms: float, end_ms: float) -> tuple[Any, Any]:
    """Build the empty hyetograph and the chart of running sums, which share their time axis.

    Each shows the product, the radar and a gauge. The times are milliseconds since 1970.
    """
    times = models.Range1d(start_ms, end_ms, bounds="auto")

    hours = _time_chart("hours", "mm in 1 h", times)
    bars = _empty_source("bars", "left", "right", "top")
    hours.quad(source=bars, bottom=0, color=_PRODUCT_COLOUR, line_width=0)
    hours.line(source=_empty_source("radar_steps", "x", "y"), color=_RADAR_COLOUR, width=1.5)
    hours.line(source=_empty_source("gauge_steps", "x", "y"), color=_GAUGE_COLOUR, width=1.5)

    sums = _time_chart("sums", "Running sum (mm)", times)
    sums.line(source=_empty_source("product_sum", "x", "y"), color=_PRODUCT_COLOUR, width=3.5)
    sums.line(source=_empty_source("radar_sum", "x", "y"), color=_RADAR_COLOUR, width=1.5)
    gauge_sum = _empty_source("gauge_sum", "x", "y")
    sums.line(source=gauge_sum, color=_GAUGE_COLOUR, line_dash="dotted")
    sums.scatter(source=gauge_sum, color=_GAUGE_COLOUR, size=4)
    return hours, sums
