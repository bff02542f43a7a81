"""The last lines of a run."""

import csv
import json
from collections.abc import Iterator

from euradclim.core.messages import is_watched, say
from euradclim.core.stages import MERGED_LOO
from euradclim.planning.plan import Plan
from euradclim.science.extremes.sliding import CAUTION

_SHOWN_PROBLEMS, _SHOWN_BRIEFLY = 20, 3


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


def _whereabouts(plan: Plan) -> Iterator[str]:
    paths, wanted = plan.paths, plan.config.products
    folders = [f"{paths.coordinates.path.parent}/"] * wanted.netcdf + [
        f"{paths.odim}/"
    ] * wanted.odim
    if paths.coordinates in plan.targeted:
        yield f"Products: {' and '.join(folders)}"
    if paths.series_root in plan.targeted:
        yield f"Series: {paths.series}"
    if paths.extremes.year(plan.years[0]) in plan.targeted:
        yield f"Annual maxima: {paths.extremes.path.parent}/. {CAUTION}"
    if paths.report in plan.targeted:
        yield f"Report: {paths.report}"
    if paths.scores in plan.targeted:
        yield from _scores(plan)


def tell_outcome(plan: Plan) -> None:
    """Repeat what was left out, and name the inputs that had problems."""
    manifest = plan.paths.manifest.path
    content = json.loads(manifest.read_bytes()) if manifest.exists() else {}
    if content.get("config") != plan.config.model_dump(mode="json"):
        content = {"notices": plan.notices, "problem_count": 0}
    for line in (*(_whereabouts(plan) if is_watched() else ()), *content["notices"], *plan.remarks):
        say(line)
    if count := content["problem_count"]:
        shown = content["first_problems"][: _SHOWN_BRIEFLY if is_watched() else _SHOWN_PROBLEMS]
        lines = "".join(f"\n  {line}" for line in shown)
        more = f"\n  and {count - len(shown)} more" if count > len(shown) else ""
        say(f"{count} input problem(s), listed in {plan.paths.problems}:{lines}{more}")
