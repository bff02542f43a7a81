"""Assemble the report, `report/index.html`: one offline page with its figures embedded.

`_sections` lists the sections in their order, and the Jinja template page.html lays them out. The
short sections on input problems, suspect amounts and outliers are defined here.
"""

import base64
import io
import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import pandas as pd
from matplotlib.backends.backend_agg import FigureCanvasAgg

from euradclim.core.grid import Grid
from euradclim.core.notices import Topic
from euradclim.core.stages import STEP_TITLES
from euradclim.report import climate, depths, events, examples, intervals, summary, verification
from euradclim.report.content import Content, Note, Plot, stage_titles, table
from euradclim.report.context import CREDIT, Overlay
from euradclim.results.finished import notices_in
from euradclim.science.resampling import FIGURE_PIXELS
from euradclim.store.atomic import write_bytes
from euradclim.store.layout import Layout
from euradclim.store.provenance import APPLIED, FORMAT_VERSION, read_domain, read_json
from euradclim.store.stack import open_stack
from euradclim.store.tables import read_csv

_FIGURE_DPI = 125
# The tables of problems, suspect amounts and outliers are cut to this length.
_MAX_LISTED = 100


class _StepRow(NamedTuple):
    """A row of the table "Steps": the number of days on which a step had one outcome."""

    step: str
    outcome: str
    days: int

    @property
    def is_applied(self) -> bool:
        return self.outcome.startswith(APPLIED)


class _Run(NamedTuple):
    """What the sections need to know of the run. For `months` and `depths`, see `write_report`."""

    paths: Layout
    manifest: dict[str, Any]
    grid: Grid
    months: list[Path]
    depths: Path | None
    gauges: Overlay
    steps: list[_StepRow]


def _read_steps(paths: Layout) -> list[_StepRow]:
    """Read the outcomes of the steps from the climatology, in the order of processing."""
    with open_stack(paths.climatology.path) as stack:
        rows = json.loads(stack.attr("days_by_step"))
    steps = [_StepRow(step, outcome, days) for step, outcome, days in rows]
    return sorted(steps, key=lambda row: list(STEP_TITLES).index(row.step))


def _input_gaps(paths: Layout, manifest: dict[str, Any]) -> Iterator[str]:
    """Yield a sentence on each thing that the inputs lack, though no file need be at fault."""
    slots = manifest["slots"]
    if missing := slots["expected"] - slots["radar"]:
        yield f"{missing:,} of the period's {slots['expected']:,} composites are missing."
    if manifest["config"]["gauges"] and read_csv(paths.scores_station.path).empty:
        yield "The gauge input has no reading that could be paired with the radar in this period."


def _problems_section(paths: Layout, manifest: dict[str, Any]) -> Content:
    """Yield the gaps in the inputs, and the problems of `input_problems.csv`."""
    gaps = list(_input_gaps(paths, manifest))
    yield from map(Note, gaps)
    problems = read_csv(paths.problems.path)
    if problems.empty:
        yield Note("The files that are there could be read." if gaps else "None were found.")
        return
    counts = problems.groupby(["input", "kind"]).size().reset_index(name="n")
    yield table("Input problems by kind. input_problems.csv lists them all.", counts)
    yield table(
        "Each problem.",
        problems.drop(columns="input"),
        folded=len(problems) > 5,
        max_rows=_MAX_LISTED,
    )


def _suspects_section(manifest: dict[str, Any]) -> Content:
    """Yield the table of the manifest's suspect amounts."""
    suspects = pd.DataFrame(manifest["suspect_amounts"])
    caption = (
        "The highest amount of each hour that is impossible, or far above both the radar and the "
        "gauges. The product still holds these, and so do its sums and maxima."
    )
    columns = ["end_time", "lat", "lon", "precip_mm", "radar_mm", "gauge_mm", "origin", "remedy"]
    yield table(caption, suspects[columns].astype({"gauge_mm": float}), max_rows=_MAX_LISTED)


def _outliers_section(paths: Layout, defence_is_on: bool) -> Content:
    """Yield what the improved method's outlier defence changed."""
    outliers = read_csv(paths.outliers.path)
    if not defence_is_on:
        yield Note("The outlier defence is off; it is part of the improved method.")
    elif outliers.empty:
        yield Note("The outlier defence changed nothing.")
    else:
        yield table(
            "What the outlier defence changed; see verification/outliers.csv.",
            outliers,
            folded=len(outliers) > 10,
            max_rows=_MAX_LISTED,
        )


def _sections(run: _Run) -> dict[str, Content]:
    """Return the sections after the opening, in order and by title. None is drawn yet."""
    paths = run.paths
    grid = run.grid
    applied_steps = {row.step for row in run.steps if row.is_applied}
    titles = stage_titles(left_out=set(STEP_TITLES) - applied_steps)
    period = run.manifest["config"]["period"]
    years = range(pd.Timestamp(period["start"]).year, pd.Timestamp(period["end"]).year + 1)

    sections = {}
    if run.manifest.get("suspect_amounts"):
        sections["Suspect amounts"] = _suspects_section(run.manifest)
    sections["Input problems"] = _problems_section(paths, run.manifest)
    sections["Scores"] = verification.headline(paths)
    sections["Radars and coverage"] = climate.coverage(paths, grid)
    sections["Step by step"] = examples.steps(grid, titles, run.months)
    sections["Clutter over the period"] = climate.clutter(paths, grid, titles)
    sections["Verification"] = verification.breakdowns(paths)
    sections["Measuring intervals"] = intervals.section(paths)
    sections["Climatology"] = climate.climatology(paths, grid, years)
    if run.depths:
        sections["Return periods"] = depths.section(run.depths)
    sections["Largest events"] = events.section(paths, grid, period, run.gauges)
    sections["Outliers"] = _outliers_section(paths, defence_is_on="rate_limit" in applied_steps)
    return sections


def _render(content: Content, figures: Path) -> list[dict[str, Any]]:
    """Convert a section to the items that the template shows, and store its figures as PNG.

    Each figure is cleared before the next is drawn, to save memory.
    """
    items = []
    for item in content:
        fields: dict[str, Any] = {"kind": type(item).__name__, **item._asdict()}
        if isinstance(item, Plot):
            png = io.BytesIO()
            item.figure.set_dpi(_FIGURE_DPI)
            FigureCanvasAgg(item.figure).print_png(png)  # savefig would draw it twice
            item.figure.clear()
            write_bytes(figures / f"{item.name}.png", png.getvalue())
            fields["png"] = base64.b64encode(png.getvalue()).decode()
        items.append(fields)
    return items


def _describe_method(config: dict[str, Any]) -> str:
    """Name the method, and each part of the improved method that the config sets to on or off."""
    switches = [
        f"{part} {'on' if value else 'off'}"
        for part, value in config["improved"].items()
        if isinstance(value, bool)
    ]
    return ", ".join([config["method"], *switches])


def _facts(run: _Run) -> dict[str, str]:
    """Return the rows of the table "The run", by their headings."""
    config = run.manifest["config"]
    slots = run.manifest["slots"]
    valid_pct = read_csv(run.paths.coverage.path)["valid_1h_pct"]  # of the grid, for each hour
    with_radar = valid_pct[valid_pct > 0]
    area_pct = with_radar.mean() if len(with_radar) else 0
    days = len(valid_pct) // 24
    dates = f"{config['period']['start']} to {config['period']['end']}"
    read_share = slots["radar"] / slots["expected"]
    gauges = read_csv(run.paths.scores_station.path).drop_duplicates(["station", "network"])
    return {
        "Period": f"{dates} ({days:,} {'days' if days > 1 else 'day'})",
        "Method": _describe_method(config),
        "Grid": str(run.grid),
        "Composites": f"{slots['radar']:,} of {slots['expected']:,} ({100 * read_share:.1f} %)",
        "Cloud images": f"{slots['cloud']:,}" if config["cloud"] else "none given",
        "Coverage": (
            f"{len(with_radar):,} of {len(valid_pct):,} hours, on {area_pct:.0f} % of the grid"
        ),
        "Gauges paired": f"{len(gauges):,}",
        "Faults in input files": f"{run.manifest['problem_count']:,}",
    }


def _template() -> jinja2.Template:
    return jinja2.Template(
        Path(__file__).with_suffix(".html").read_text("utf-8"),
        undefined=jinja2.StrictUndefined,
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )


def write_report(
    paths: Layout, months: list[Path], depths_file: Path | None, page: Path, figures: Path
) -> None:
    """Draw the figures of a finished run, and write its report.

    Parameters
    ----------
    paths
        The results folder. Its manifest, scores and climatology must have been made.
    months
        The monthly partial results, in order of time.
    depths_file
        `extremes/depths.nc`, if the report is to show return periods.
    page, figures
        The HTML file to write, and the folder that gets a PNG of each figure.
    """
    manifest = read_json(paths.manifest.path)
    grid = read_domain(paths.domain.path).product
    gauges = summary.gauges_of(paths)
    run = _Run(paths, manifest, grid, months, depths_file, gauges, _read_steps(paths))
    notices = notices_in(manifest)
    opening = summary.section(paths, manifest, grid, months, depths_file, gauges)
    html = _template().render(
        manifest=manifest,
        format_version=FORMAT_VERSION,
        facts=_facts(run),
        steps=[(STEP_TITLES[row.step], row.outcome, row.days, row.is_applied) for row in run.steps],
        opening=_render(opening, figures),
        credit=CREDIT,
        sections={title: _render(content, figures) for title, content in _sections(run).items()},
        cells_per_pixel=math.ceil(max(grid.shape) / FIGURE_PIXELS),
        warnings=notices.about(Topic.SUSPECT),
        notices=notices.about(Topic.UNADJUSTED, Topic.GAPS, Topic.INPUT, Topic.SETUP),
        settings=json.dumps(manifest["config"], indent=2, ensure_ascii=False),
    )
    write_bytes(page, html.encode(errors="backslashreplace"))
