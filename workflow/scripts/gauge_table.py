"""Publish a year's checked gauge readings, with detected intervals if those are asked for."""

from pathlib import Path

from euradclim import cache
from euradclim.errors import InputError
from euradclim.formats.parquet import read_parquet, write_parquet
from euradclim.job import Settings, run


def main(year: int, settings: Settings, evidence: list[Path], out: Path) -> None:
    if settings["table"] is None:
        raise InputError(f"This run has no gauges for {year}. Check gauges.path and period.")
    table = read_parquet(cache.path("gauge_tables", settings["table"], "parquet"))
    if settings["detect"]:
        from euradclim.gauges import detected

        table = detected.apply(table, evidence)
    write_parquet(out, table)


if __name__ == "__main__":
    run(main)
