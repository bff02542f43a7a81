"""Draw the figures and write the report page."""

from pathlib import Path

from euradclim.job import run
from euradclim.layout import Layout
from euradclim.report.page import write_report


def main(results: Path, page: Path, figures: Path) -> None:
    write_report(Layout(str(results)), page, figures)


if __name__ == "__main__":
    run(main)
