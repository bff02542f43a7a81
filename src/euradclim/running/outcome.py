"""The last lines of a run."""

import csv
import json
from collections.abc import Collection, Iterator

from euradclim.core.messages import say
from euradclim.core.stages import MERGED_LOO
from euradclim.planning.plan import Plan
from euradclim.science.extremes.sliding import CAUTION
from euradclim.store.layout import Layout

_SHOWN_PROBLEMS = 10


def _scores(plan: Plan) -> Iterator[str]:
    with open(plan.paths.scores, encoding="utf-8") as file:
        rows = [
            r for r in csv.DictReader(file) if r["stage"] == MERGED_LOO and not r["threshold_mm"]
        ]
    for row in rows:
        bias, rho, mae = (float(row[key] or "nan") for key in ("bias_pct", "rho", "mae_mm"))
        yield (
            f"Leave-one-out, {row['duration_h']} h: bias {bias:+.1f} %, correlation {rho:.2f}, "
            f"MAE {mae:.3g} mm, in {int(row['n']):,} pairs."
        )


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
    if Layout.report in made:
        yield f"Report: {paths.report}"
    if Layout.scores in made:
        yield from _scores(plan)


def tell_outcome(plan: Plan, made: Collection[str], has_succeeded: bool) -> None:
    """Say where the results are, repeat what was left out, and name inputs that had problems."""
    if not has_succeeded:
        return
    manifest = plan.paths.manifest.path
    content = json.loads(manifest.read_bytes()) if manifest.exists() else {}
    if content.get("config") != plan.config.model_dump(mode="json"):
        content = {"notices": plan.notices, "problem_count": 0}
    for line in (*_whereabouts(plan, made), *content["notices"], *plan.remarks):
        say(line)
    if count := content["problem_count"]:
        shown = content["first_problems"][:_SHOWN_PROBLEMS]
        lines = "".join(f"\n  {line}" for line in shown)
        more = f"\n  and {count - len(shown)} more" if count > len(shown) else ""
        say(f"{count} input problem(s), listed in {plan.paths.problems}:{lines}{more}")
