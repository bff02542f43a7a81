"""Write one ODIM file that is asked for by name."""

from pathlib import Path

from euradclim.formats.odim_write import export_hours
from euradclim.job import run


def main(stamp: str, stack: Path, results: Path) -> None:
    export_hours(stack, results, only=stamp)


if __name__ == "__main__":
    run(main)
