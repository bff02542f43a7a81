"""Score every method on the real cases, at gauges that it has not seen.

Usage: methods_real.py FOLDER [--no-peers]. Prints the tables of docs/improved.md. Of the peers,
only wradlib's drift kriging runs with --no-peers.
"""

import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from common import ROOT, require_data
from peers import DRIFT_KRIGING, mergeplg_peers

sys.path.append(str(ROOT / "tests"))
from real_cases import (  # noqa: E402
    CASES,
    Case,
    blocked,
    by_kriging,
    by_paper,
    by_published_formula,
    coverage,
    scores,
)

# These cases are also scored with only so many of their gauges, in DRAWS random draws.
THINNED = {"emilia": 20, "august": 4, "germany": 80}
DRAWS = 40


def pairs(cases: dict[str, Case], estimator: Callable) -> dict[str, tuple]:
    """Return an estimator's estimates and the truth, for each row of the table by its name."""
    rows = {}
    for name, case in cases.items():
        by_intervals = estimator is by_kriging and case.has_totals
        hours = case.by_intervals() if by_intervals else case.left_out(estimator)
        if case.has_hours:
            rows[name] = hours, np.where(case.scored, case.truth, np.nan)
        if name in THINNED:
            draws = case.draws(THINNED[name], DRAWS)
            rows[f"{name}, {THINNED[name]}"] = case.thinned(estimator, draws)
        elif case.has_totals:
            sums, readings = case.totals(hours[0])
            if estimator is DRIFT_KRIGING:  # at its best, on the totals themselves
                days = zip(case.totals(case.radar)[0], readings, strict=True)
                sums = np.array([estimator(case, None, *day) for day in days])
            rows[f"{name}, summed"] = sums[None], readings
    return rows


def scored(rows: dict[str, tuple]) -> pd.DataFrame:
    """Turn the result of `pairs` into a table of scores."""
    by_row = {name: scores(estimates[0], truth) for name, (estimates, truth) in rows.items()}
    return pd.DataFrame(by_row).T


def main(folder: Path, with_peers: bool) -> None:
    require_data()
    plain = {name: Case(name, folder, motion=False) for name in CASES}
    moved = {name: Case(name, folder, motion=True) for name in CASES}
    # With motion, more hours get a split value. Score both on the hours that have one without it.
    for name, case in plain.items():
        case.scored = moved[name].scored = np.isfinite(case.gauge)
    others = {
        "radar": lambda case, end, radar, gauge: radar,
        "unbounded": by_published_formula,
        "paper": by_paper,
        "drift kriging": DRIFT_KRIGING,
    }
    if with_peers:
        others |= mergeplg_peers()
    table = pd.DataFrame(
        {name: scored(pairs(plain, estimator))["mae"] for name, estimator in others.items()}
    )
    table["merge alone"] = scored(pairs(plain, by_kriging))["mae"]
    improved = pairs(moved, by_kriging)
    table = table.join(scored(improved).add_prefix("improved "))
    ranges = {
        name: coverage(estimates, truth)
        for name, (estimates, truth) in improved.items()
        if len(estimates) == 3
    }
    table = table.join(pd.DataFrame(ranges, ["in range", "wettest tenth"]).T)
    print(table.round(3).to_string(), flush=True)
    for left in (0.1, 0):
        shares = [blocked(moved["nrw totals"], start, left) for start in range(0, 360, 60)]
        print(f"Sectors cut to {left}:", *(f"{share:.2f} ({n} gauges)" for share, n in shares))


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve(), "--no-peers" not in sys.argv)
