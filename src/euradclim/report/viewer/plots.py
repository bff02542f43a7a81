"""The page's map and charts, in Bokeh. The scripts find their sources by name, and fill them."""

from typing import Any

import numpy as np
from bokeh import events, models
from bokeh.plotting import figure

from euradclim.report import context
from euradclim.report.outlines import outlines
from euradclim.report.viewer.scene import Scene

_PRODUCT, _RADAR, _GAUGE = "#0072b2", "#e69f00", "#111111"
_MOST_TOWNS = 18


def _source(name: str, *columns: str) -> models.ColumnDataSource:
    return models.ColumnDataSource({column: [] for column in columns}, name=name)


def _call_viewer_on(plot: Any, event: Any, call: str) -> None:
    plot.js_on_event(event, models.CustomJS(code=f"window.viewer?.{call}"))


def _names(plot: Any, labels: list[context.Label], colour: str) -> None:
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


def _surroundings(plot: Any, scene: Scene) -> None:
    grid = scene.grid
    if context.is_region(grid):
        rivers = plot.line(*outlines(grid, "rivers").T.astype(np.float32), color="white", width=3)
        plot.line(source=rivers.data_source, color=context.RIVER_COLOUR, width=1.3)
    for kind, colour in (("gshhs", "#1a1a1a"), ("countries", "#555555")):
        plot.line(*outlines(grid, kind).T.astype(np.float32), color=colour)
    towns = context.towns(grid, _MOST_TOWNS)
    plot.scatter([t.x for t in towns], [t.y for t in towns], marker="square", size=4, color="black")
    _names(plot, towns, "#1a1a1a")
    bar = models.ScaleBar(
        range=models.Range1d(0, 1, name="ground"),
        unit="m",
        location="bottom_left",
        dimensional=models.MetricLength(include=["m", "km"]),
        bar_length=0.15,
        background_fill_alpha=0.8,
    )
    plot.add_layout(bar)


def _places(plot: Any, scene: Scene) -> None:
    own = [place for place in scene.places if place.kind != "gauge"]
    plot.multi_line(source=_source("outlines", "xs", "ys"), color=context.PLACE_COLOUR, width=2)
    plot.scatter(source=_source("points", "x", "y"), color=context.PLACE_COLOUR, size=9)
    if len(own) <= context.MOST_NAMES:
        labels = [context.label_of(place.shape, scene.grid) for place in own]
        _names(plot, labels, context.PLACE_COLOUR)
    plot.scatter(
        source=_source("gauges", "x", "y", "colour", "marker"),
        marker="marker",
        fill_color="colour",
        line_color="black",
        size=11 if len(scene.places) - len(own) < 300 else 5,
    )
    around = {"size": 18, "fill_color": None, "line_width": 2}
    plot.scatter(source=_source("withheld", "x", "y"), marker="square", color="#7b1fa2", **around)
    plot.scatter(source=_source("rejected", "x", "y"), marker="x", color="#c62828", **around)
    plot.line(source=_source("chosen_line", "x", "y"), color="#ff5722", width=3)
    ring = {"size": 24, "fill_color": None, "line_color": "#ff5722", "line_width": 3}
    plot.scatter(source=_source("chosen_ring", "x", "y"), **ring)


def map_of(scene: Scene) -> Any:
    (rows, cols), (width, height), grid = scene.fields[0].shape[1:], scene.cell, scene.grid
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
    for axis in (plot.x_range, plot.y_range):
        axis.update(renderers=[image], range_padding=0)
    _surroundings(plot, scene)
    _places(plot, scene)
    _call_viewer_on(plot, events.Tap, "click(cb_obj.x, cb_obj.y)")
    _call_viewer_on(plot, events.MouseMove, "hover(cb_obj.x, cb_obj.y)")
    plot.toolbar.logo = None
    return plot


def _chart(name: str, label: str, x_range: Any) -> Any:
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
        source=_source(f"{name}_unadjusted", "x0", "x1"),
        color="#fff3c4",
        line_width=0,
        level="underlay",
    )
    plot.vstrip(
        source=_source(f"{name}_gaps", "x0", "x1"), color="#b8b8b8", alpha=0.5, line_width=0
    )
    plot.vstrip(
        source=_source(f"{name}_now", "x0", "x1"), color="#ff5722", alpha=0.25, line_width=0
    )
    return plot


def charts_of(start_ms: float, end_ms: float) -> tuple[Any, Any]:
    """The hyetograph and the running sum."""
    times = models.Range1d(start_ms, end_ms, bounds="auto")
    hours, sums = _chart("hours", "mm in 1 h", times), _chart("sums", "Running sum (mm)", times)
    hours.quad(
        source=_source("bars", "left", "right", "top"), bottom=0, color=_PRODUCT, line_width=0
    )
    sums.line(source=_source("product_sum", "x", "y"), color=_PRODUCT, width=3.5)
    for plot, name in ((hours, "radar_steps"), (sums, "radar_sum")):
        plot.line(source=_source(name, "x", "y"), color=_RADAR, width=1.5)
    hours.line(source=_source("gauge_steps", "x", "y"), color=_GAUGE, width=1.5)
    sums.line(source=(measured := _source("gauge_sum", "x", "y")), color=_GAUGE, line_dash="dotted")
    sums.scatter(source=measured, color=_GAUGE, size=4)
    return hours, sums
