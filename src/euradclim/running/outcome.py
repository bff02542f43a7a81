"""The first and the last lines of a run."""

import csv
from collections.abc import Collection, Iterator
from typing import Any

from euradclim.core.messages import say
from euradclim.core.notices import Topic
from euradclim.core.stages import MERGED_LOO
from euradclim.planning.plan import Plan
from euradclim.record import census, upgrade
from euradclim.record.states import States
from euradclim.science.extremes.sliding import CAUTION
from euradclim.store.layout import Layout
from euradclim.store.provenance import read_json

_SHOWN_PROBLEMS = 10


def _scores(plan: Plan) -> Iterator[str]:
    """Only those against values that the gauges have measured, and not against split ones."""
    with open(plan.paths.scores_independent, encoding="utf-8") as file:
        rows = [
            r for r in csv.DictReader(file) if r["stage"] == MERGED_LOO and not r["threshold_mm"]
        ]
    for row in rows:
        bias, rho, mae = (float(row[key] or "nan") for key in ("bias_pct", "rho", "mae_mm"))
        yield (
            f"Leave-one-out, {row['duration_h']} h: bias {bias:+.1f} %, correlation {rho:.2f}, "
            f"MAE {mae:.3g} mm, in {int(row['n']):,} pairs."
        )


def _depths(plan: Plan, is_reported: bool) -> Iterator[str]:
    from euradclim.store.depths import lack_in

    if lack := lack_in(plan.paths.depths.path):
        yield f"{plan.paths.depths} is empty. {lack}"
    else:
        later = "" if is_reported else " The default target adds them to the report and the events."
        yield f"Depths for return periods: {plan.paths.depths}.{later}"


def _whereabouts(plan: Plan, made: Collection[str]) -> Iterator[str]:
    paths, wanted = plan.paths, plan.config.products
    folders = [f"{paths.coordinates.path.parent}/"] * wanted.netcdf + [
        f"{paths.odim}/"
    ] * wanted.odim
    if Layout.coordinates in made:
        yield f"Products: {' and '.join(folders)}"
    if Layout.series_root in made:
        yield f"Series: {paths.series}"
    if Layout.extremes.year(plan.years[0]) in made:
        yield f"Annual maxima: {paths.extremes.path.parent}/. {CAUTION}"
        if Layout.depths in made:
            yield from _depths(plan, Layout.report in made)
    if Layout.report in made:
        yield f"Report: {paths.report}"
    if Layout.scores_independent in made:
        yield from _scores(plan)


def tell_at_start(plan: Plan, has_an_end: bool) -> None:
    """Each notice is printed once: routine ones now, and news among the last lines.

    A dry run has no last lines, so it tells all now.
    """
    topics = [Topic.SETUP] if has_an_end else list(Topic)
    for line in (*plan.notices.about(*topics), *plan.remarks):
        say(line)


def tell_outcome(plan: Plan, made: Collection[str], has_succeeded: bool) -> None:
    """`made` are the outputs that are right if the run has succeeded."""
    _tell_results(plan, made if has_succeeded else ())
    record = upgrade.open_record(plan.paths)
    found = census.findings(States(record), census.outputs(record), made if has_succeeded else ())
    if lines := list(census.summary(record, found)):
        say(
            "Not current:\n" + "\n".join(lines) + f"\n`euradclim status {plan.paths.root}` lists "
            "them all. The default target makes those of its period again, where it can."
        )


def _tell_results(plan: Plan, made: Collection[str]) -> None:
    """Say where they are, name the inputs that had problems, and end with the most urgent news."""
    for line in _whereabouts(plan, made):
        say(line)
    notices = plan.notices
    if Layout.manifest in made:
        manifest = read_json(plan.paths.manifest.path)
        notices = upgrade.notices_in(manifest)
        _tell_problems(plan, manifest)
    told_at_start = plan.notices.about(Topic.SETUP)
    for notice in notices:
        if notice not in told_at_start:
            say(notice)


def _tell_problems(plan: Plan, manifest: dict[str, Any]) -> None:
    if count := manifest["problem_count"]:
        shown = manifest["first_problems"][:_SHOWN_PROBLEMS]
        lines = "".join(f"\n  {line}" for line in shown)
        more = f"\n  and {count - len(shown)} more" if count > len(shown) else ""
        say(f"{count} input problem(s), listed in {plan.paths.problems}:{lines}{more}")
