"""The first and the last lines that a run prints: notices, where the results are, and scores."""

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


def _describe_scores(plan: Plan) -> Iterator[str]:
    """Yield a line of leave-one-out scores for each duration that the gauges have measured.

    Scores against readings that were split into hours are not independent, and are left out.
    """
    with open(plan.paths.scores_independent, encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    for row in rows:
        if row["stage"] != MERGED_LOO or row["threshold_mm"]:
            continue
        bias_pct = float(row["bias_pct"] or "nan")
        rho = float(row["rho"] or "nan")
        mae_mm = float(row["mae_mm"] or "nan")
        yield (
            f"Leave-one-out, {row['duration_h']} h: bias {bias_pct:+.1f} %, correlation {rho:.2f}, "
            f"MAE {mae_mm:.3g} mm, in {int(row['n']):,} pairs."
        )


def _describe_depths(plan: Plan, is_reported: bool) -> Iterator[str]:
    """Say where the depths for return periods are, or why their file is empty."""
    from euradclim.store.depths import why_no_depths

    if lack := why_no_depths(plan.paths.depths.path):
        yield f"{plan.paths.depths} is empty. {lack}"
    else:
        later = "" if is_reported else " The default target adds them to the report and the events."
        yield f"Depths for return periods: {plan.paths.depths}.{later}"


def _describe_results(plan: Plan, made: Collection[str]) -> Iterator[str]:
    """Say where each kind of result among the `made` outputs is, and give the scores."""
    paths = plan.paths
    folders = []
    if plan.config.products.netcdf:
        folders.append(f"{paths.coordinates.path.parent}/")
    if plan.config.products.odim:
        folders.append(f"{paths.odim}/")
    if Layout.coordinates in made:
        yield f"Products: {' and '.join(folders)}"
    if Layout.series_root in made:
        yield f"Series: {paths.series}"
    if Layout.extremes.year(plan.years[0]) in made:
        yield f"Annual maxima: {paths.extremes.path.parent}/. {CAUTION}"
        if Layout.depths in made:
            yield from _describe_depths(plan, Layout.report in made)
    if Layout.report in made:
        yield f"Report: {paths.report}"
    if Layout.scores_independent in made:
        yield from _describe_scores(plan)


def report_at_start(plan: Plan, has_an_end: bool) -> None:
    """Print the plan's notices about the setup, and its remarks.

    The other notices are kept for the run's last lines. Without `has_an_end`, as in a dry run,
    there are no last lines, and all are printed now.
    """
    topics = [Topic.SETUP] if has_an_end else list(Topic)
    for line in (*plan.notices.about(*topics), *plan.remarks):
        say(line)


def report_outcome(plan: Plan, made: Collection[str], has_succeeded: bool) -> None:
    """Print a run's last lines: its results, its notices, and the files that are not current.

    `made` names the outputs that are right if the run has succeeded.
    """
    known_right = made if has_succeeded else ()
    _report_results(plan, known_right)
    record = upgrade.open_record(plan.paths)
    findings = census.findings(States(record), census.outputs(record), skipped=known_right)
    if lines := list(census.summary(record, findings)):
        advice = (
            f"`euradclim status {plan.paths.root}` lists them all. The default target makes those "
            "of its period again, where it can."
        )
        say("\n".join(["Not current:", *lines, advice]))


def _report_results(plan: Plan, made: Collection[str]) -> None:
    """Say where the results are and which inputs had problems, then the remaining notices."""
    for line in _describe_results(plan, made):
        say(line)
    notices = plan.notices
    if Layout.manifest in made:
        manifest = read_json(plan.paths.manifest.path)
        notices = upgrade.notices_in(manifest)
        _report_problems(plan, manifest)
    reported_at_start = plan.notices.about(Topic.SETUP)
    for notice in notices:
        if notice not in reported_at_start:
            say(notice)


def _report_problems(plan: Plan, manifest: dict[str, Any]) -> None:
    """Print the first input problems in the manifest, and count the rest."""
    if count := manifest["problem_count"]:
        shown = manifest["first_problems"][:_SHOWN_PROBLEMS]
        lines = "".join(f"\n  {line}" for line in shown)
        more = f"\n  and {count - len(shown)} more" if count > len(shown) else ""
        say(f"{count} input problem(s), listed in {plan.paths.problems}:{lines}{more}")
