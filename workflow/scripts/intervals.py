"""Tabulate each network's measuring interval: as stated, as detected, and as used."""

from collections import Counter, defaultdict
from pathlib import Path

import pandas as pd

from euradclim.formats.parquet import read_parquet, write_parquet
from euradclim.formats.tables import write_rows
from euradclim.gauges import detected
from euradclim.job import run

HEADER = "network element used detected rho stations clear reason".split()  # noqa: SIM905
CORRELATIONS = ["network", "element", "station", "summer_time", "end_h", "n", "wet", "rho"]


def intervals_used(tables: list[Path]) -> dict[tuple, str]:
    counts: dict[tuple, Counter] = defaultdict(Counter)
    keys = ["network", "element", "interval", "interval_source"]
    for path in tables:
        table = read_parquet(path, columns=keys, filters=[("hours", ">=", 23)])
        for *group, interval, source, n in (
            table.groupby(keys, observed=True).size().reset_index().to_numpy()
        ):
            counts[tuple(group)][interval if source == "table" else f"{interval} ({source})"] += n
    return {group: "; ".join(k for k, _ in used.most_common()) for group, used in counts.items()}


def main(evidence: list[Path], tables: list[Path], out: Path, correlations: Path) -> None:
    used = intervals_used(tables)
    found = dict.fromkeys(used, ("", None, 0, False, "too few days with both radar and gauge"))
    parts = []
    for group, table, verdict in detected.examine(evidence):
        parts.append(table.assign(network=group[0], element=group[1])[CORRELATIONS])
        if verdict:
            found[group] = (detected.describe(verdict), *verdict[2:])  # type: ignore[assignment]
    write_rows(out, HEADER, [(*g, used.get(g, ""), *row) for g, row in sorted(found.items())])
    write_parquet(correlations, pd.concat(parts) if parts else pd.DataFrame(columns=CORRELATIONS))


if __name__ == "__main__":
    run(main)
