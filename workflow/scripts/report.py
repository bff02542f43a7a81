"""Draw the figures and write the report page."""

from pathlib import Path

from euradclim.report.page import write_report
from euradclim.store.layout import Layout


def main(
    results: Layout,
    domain: Path,
    evaluation: list[Path],
    months: list[Path],
    depths: Path | None,
    *,
    page: Path,
    figures: Path,
) -> None:
    write_report(results, months, depths, page, figures)
