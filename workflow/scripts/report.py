"""Draw the run's figures, and write the report page that shows them."""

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
    """Write the `page` and the folder of `figures`.

    `domain` and `evaluation` only make the job depend on those files, which the report finds
    through `results`.
    """
    write_report(results, months, depths, page, figures)
