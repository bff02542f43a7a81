"""The report: one HTML page with its figures inside it."""

import base64
import io
import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
from matplotlib.backends.backend_agg import FigureCanvasAgg

from euradclim.core.notices import Topic
from euradclim.core.stages import STEP_TITLES
from euradclim.report import climate, depths, events, examples, intervals, summary, verification
from euradclim.report.content import Content, Note, Plot, stage_titles, table
from euradclim.report.context import CREDIT
from euradclim.results.finished import notices_in
from euradclim.science.resampling import FIGURE_PIXELS
from euradclim.store.atomic import write_bytes
from euradclim.store.layout import Layout
from euradclim.store.provenance import APPLIED, FORMAT_VERSION, read_domain, read_json
from euradclim.store.stack import open_stack
from euradclim.store.tables import read_csv


def _gaps(paths: Layout, manifest: dict[str, Any]) -> Iterator[str]:
    """What the inputs lack, though no file need be at fault."""
    slots = manifest["slots"]
    if missing := slots["expected"] - slots["radar"]:
        yield f"{missing:,} of the period's {slots['expected']:,} composites are missing."
    if manifest["config"]["gauges"] and read_csv(paths.scores_station.path).empty:
        yield "The gauge input has no reading that could be paired with the radar in this period."


def _problems(paths: Layout, manifest: dict[str, Any]) -> Content:
    gaps = list(_gaps(paths, manifest))
    yield from map(Note, gaps)
    problems = read_csv(paths.problems.path)
    if problems.empty:
        yield Note("The files that are there could be read." if gaps else "None were found.")
        return
    counts = problems.groupby(["input", "kind"]).size().reset_index(name="n")
    yield table("Input problems by kind. input_problems.csv lists them all.", counts)
    yield table("Each problem.", problems.drop(columns="input"), len(problems) > 5, 100)


def _suspects(manifest: dict[str, Any]) -> Content:
    found = pd.DataFrame(manifest["suspect_amounts"])
    caption = (
        "The highest amount of each hour that is impossible, or far above both the radar and the "
        "gauges. The product still holds these, and so do its sums and maxima."
    )
    shown = ["end_time", "lat", "lon", "precip_mm", "radar_mm", "gauge_mm", "origin", "remedy"]
    yield table(caption, found[shown].astype({"gauge_mm": float}), most=100)


def _outliers(paths: Layout, defended: bool) -> Content:
    found = read_csv(paths.outliers.path)
    if not defended:
        yield Note("The outlier defence is off; it is part of the improved method.")
    elif found.empty:
        yield Note("The outlier defence changed nothing.")
    else:
        yield table(
            "What the outlier defence changed; see verification/outliers.csv.",
            found,
            len(found) > 10,
            100,
        )


def _rendered(content: Content, folder: Path) -> Iterator[dict[str, Any]]:
    """Figures are stored and released one by one."""
    for item in content:
        fields: dict[str, Any] = {"kind": type(item).__name__, **item._asdict()}
        if isinstance(item, Plot):
            image = io.BytesIO()
            item.figure.set_dpi(125)
            FigureCanvasAgg(item.figure).print_png(image)  # savefig would draw it twice
            item.figure.clear()
            write_bytes(folder / f"{item.name}.png", image.getvalue())
            fields["png"] = base64.b64encode(image.getvalue()).decode()
        yield fields


def _facts(paths: Layout, manifest: dict[str, Any], grid_words: str) -> dict[str, str]:
    config, slots = manifest["config"], manifest["slots"]
    coverage, gauges = read_csv(paths.coverage.path), read_csv(paths.scores_station.path)
    valid = coverage["valid_1h_pct"]
    parts = {part: on for part, on in config["improved"].items() if isinstance(on, bool)}
    switched = "".join(f", {part} {'on' if on else 'off'}" for part, on in parts.items())
    days, hours = len(valid) // 24, valid[valid > 0]
    dates = f"{config['period']['start']} to {config['period']['end']}"
    read, area = slots["radar"] / slots["expected"], hours.mean() if len(hours) else 0
    return {
        "Period": f"{dates} ({days:,} day{'s' * (days > 1)})",
        "Method": config["method"] + switched,
        "Grid": grid_words,
        "Composites": f"{slots['radar']:,} of {slots['expected']:,} ({100 * read:.1f} %)",
        "Cloud images": f"{slots['cloud']:,}" if config["cloud"] else "none given",
        "Coverage": f"{len(hours):,} of {len(valid):,} hours, on {area:.0f} % of the grid",
        "Gauges paired": f"{len(gauges.drop_duplicates(['station', 'network'])):,}",
        "Faults in input files": f"{manifest['problem_count']:,}",
    }


def write_report(
    paths: Layout, months: list[Path], depths_file: Path | None, page: Path, figures: Path
) -> None:
    manifest, grid = read_json(paths.manifest.path), read_domain(paths.domain.path).product
    with open_stack(paths.climatology.path) as stack:
        steps = json.loads(stack.attr("days_by_step"))
    steps.sort(key=lambda row: list(STEP_TITLES).index(row[0]))
    applied = {step for step, outcome, _ in steps if outcome.startswith(APPLIED)}
    titles = stage_titles(set(STEP_TITLES) - applied)
    period = manifest["config"]["period"]
    years = range(pd.Timestamp(period["start"]).year, pd.Timestamp(period["end"]).year + 1)
    notices = notices_in(manifest)
    gauges = summary.gauges_of(paths)
    sections = {
        **({"Suspect amounts": _suspects(manifest)} if manifest.get("suspect_amounts") else {}),
        "Input problems": _problems(paths, manifest),
        "Scores": verification.headline(paths),
        "Radars and coverage": climate.coverage(paths, grid),
        "Step by step": examples.steps(paths, grid, titles, months),
        "Clutter over the period": climate.clutter(paths, grid, titles),
        "Verification": verification.breakdowns(paths),
        "Measuring intervals": intervals.section(paths),
        "Climatology": climate.climatology(paths, grid, years),
        **({"Return periods": depths.section(depths_file)} if depths_file else {}),
        "Largest events": events.section(paths, grid, period, gauges),
        "Outliers": _outliers(paths, "rate_limit" in applied),
    }
    template = Path(__file__).with_suffix(".html").read_text("utf-8")
    options: dict[str, Any] = {"autoescape": True, "trim_blocks": True, "lstrip_blocks": True}
    html = jinja2.Template(template, undefined=jinja2.StrictUndefined, **options).render(
        manifest=manifest,
        format_version=FORMAT_VERSION,
        facts=_facts(paths, manifest, str(grid)),
        steps=[
            (STEP_TITLES[s], outcome, days, outcome.startswith(APPLIED))
            for s, outcome, days in steps
        ],
        opening=list(
            _rendered(summary.section(paths, manifest, grid, months, depths_file, gauges), figures)
        ),
        credit=CREDIT,
        sections={title: list(_rendered(content, figures)) for title, content in sections.items()},
        cells_per_pixel=math.ceil(max(grid.shape) / FIGURE_PIXELS),
        warnings=notices.about(Topic.SUSPECT),
        notices=notices.about(Topic.UNADJUSTED, Topic.GAPS, Topic.INPUT, Topic.SETUP),
        settings=json.dumps(manifest["config"], indent=2, ensure_ascii=False),
    )
    write_bytes(page, html.encode(errors="backslashreplace"))
