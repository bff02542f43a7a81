"""Every method on the real cases, at gauges that it has not seen.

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

DRAWS, THINNED = 40, {"emilia": 20, "august": 4, "germany": 80}


def pairs(cases: dict[str, Case], estimator: Callable) -> dict[str, tuple]:
    """Estimates and the truth for each row."""
    found = {}
    for name, case in cases.items():
        by_intervals = estimator is by_kriging and case.has_totals
        hours = case.by_intervals() if by_intervals else case.left_out(estimator)
        if case.has_hours:
            found[name] = hours, np.where(case.scored, case.truth, np.nan)
        if name in THINNED:
            draws = case.draws(THINNED[name], DRAWS)
            found[f"{name}, {THINNED[name]}"] = case.thinned(estimator, draws)
        elif case.has_totals:
            sums, readings = case.totals(hours[0])
            if estimator is DRIFT_KRIGING:  # at its best, on the totals themselves
                days = zip(case.totals(case.radar)[0], readings, strict=True)
                sums = np.array([estimator(case, None, *day) for day in days])
            found[f"{name}, summed"] = sums[None], readings
    return found


def scored(found: dict[str, tuple]) -> pd.DataFrame:
    return pd.DataFrame({name: scores(hours[0], truth) for name, (hours, truth) in found.items()}).T


def main(folder: Path, with_peers: bool) -> None:
    require_data()
    plain, moved = ({name: Case(name, folder, on) for name in CASES} for on in (False, True))
    for name, case in plain.items():  # motion gives more hours a split value
        case.scored = moved[name].scored = np.isfinite(case.gauge)
    others = {
        "radar": lambda case, end, radar, gauge: radar,
        "unbounded": by_published_formula,
        "paper": by_paper,
    }
    others |= {"drift kriging": DRIFT_KRIGING, **(mergeplg_peers() if with_peers else {})}
    table = pd.DataFrame({name: scored(pairs(plain, e))["mae"] for name, e in others.items()})
    table["merge alone"] = scored(pairs(plain, by_kriging))["mae"]
    table = table.join(scored(ours := pairs(moved, by_kriging)).add_prefix("improved "))
    ranges = {name: coverage(*found) for name, found in ours.items() if len(found[0]) == 3}
    table = table.join(pd.DataFrame(ranges, ["in range", "wettest tenth"]).T)
    print(table.round(3).to_string(), flush=True)
    for left in (0.1, 0):
        shares = [blocked(moved["nrw totals"], start, left) for start in range(0, 360, 60)]
        print(f"Sectors cut to {left}:", *(f"{share:.2f} ({n} gauges)" for share, n in shares))


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve(), "--no-peers" not in sys.argv)
