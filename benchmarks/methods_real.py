"""Every method on the real cases, at gauges that it has not seen.

Usage: methods_real.py FOLDER [--no-peers]. Prints the tables of docs/improved.md.
"""

import sys
from collections.abc import Callable
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from common import ROOT, require_data

sys.path.append(str(ROOT / "tests"))
from real_cases import CASES, KRIGING, Case, by_kriging, by_paper, coverage, scores  # noqa: E402

DRAWS, THINNED = 40, {"emilia": 20, "august": 4, "germany": 80}
# For choosing on the other cases. Both uses of August count as one case.
CHOICES = {"power": (0.5, 0.7, 1.0), "wide": (0.15, 0.8, 5.0), "nugget": (0.15, 0.3, 0.8)}


def pairs(cases: dict[str, Case], estimator: Callable) -> dict[str, tuple]:
    """Estimates and the truth for each column."""
    found = {}
    for name, case in cases.items():
        hours = case.left_out(estimator)
        found[name] = hours, np.where(case.scored, case.truth, np.nan)
        if name in THINNED:
            found[f"{name}, {THINNED[name]}"] = case.thinned(
                estimator, case.draws(THINNED[name], DRAWS)
            )
        else:
            sums, readings = case.totals(hours[0])
            found[f"{name}, summed"] = sums[None], readings
    return found


def scored(found: dict[str, tuple]) -> pd.DataFrame:
    return pd.DataFrame({name: scores(hours[0], truth) for name, (hours, truth) in found.items()})


def row(label: str, table: pd.DataFrame, paper: pd.DataFrame) -> None:
    cells = (
        f"{own['mae'] / paper.loc['mae', name]:.3f} / {own['tail']:.2f} / {own['bias_pct']:+.0f}"
        for name, own in table.items()
    )
    print(f"| {label} | {' | '.join(cells)} |", flush=True)


def chosen_elsewhere(cases: dict[str, Case], paper: pd.DataFrame) -> pd.DataFrame:
    """Each case's scores with the parameters that have the lowest mean MAE ratio in the others."""
    tables = {}
    for values in product(*CHOICES.values()):
        model = KRIGING.model._replace(**dict(zip(CHOICES, values, strict=True)))
        tables[values] = scored(pairs(cases, partial(by_kriging, model=model)))
    family, result = paper.columns.str.extract(r"(\w+)", expand=False), {}
    for own in family.unique():
        best = min(tables, key=lambda v: (tables[v] / paper).loc["mae", family != own].mean())
        print(f"{own}: {dict(zip(CHOICES, best, strict=True))}")
        result |= dict(tables[best].loc[:, family == own].items())
    return pd.DataFrame(result)[paper.columns]


def main(folder: Path, with_peers: bool) -> None:
    require_data()
    plain, moved = (
        {name: Case(name, folder, motion) for name in CASES} for motion in (False, True)
    )
    for name, case in plain.items():  # motion gives more hours a split value
        case.scored = moved[name].scored = np.isfinite(case.gauge)
    paper, ours = scored(pairs(plain, by_paper)), pairs(moved, by_kriging)
    print(paper.round(4).to_string())
    print("MAE over the paper method's / tail / bias %")
    row("Filtered radar", scored(pairs(plain, lambda case, end, radar, gauge: radar)), paper)
    row("Paper", paper, paper)
    row("Paper with `motion`", scored(pairs(moved, by_paper)), paper)
    row("Paper with `merge`", scored(pairs(plain, by_kriging)), paper)
    row("Improved", scored(ours), paper)
    for name, found in ours.items():
        if len(found[0]) == 3:
            print(f"{name}: the range holds {np.round(coverage(*found), 2)} (all, wettest tenth)")
    row("Improved, chosen elsewhere", chosen_elsewhere(moved, paper), paper)
    if with_peers:
        from peers import PEERS

        for name, estimator in PEERS.items():
            row(name, scored(pairs(plain, estimator)), paper)


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve(), "--no-peers" not in sys.argv)
