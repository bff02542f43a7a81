"""Write one ODIM file that is asked for by name."""

from pathlib import Path

from euradclim.store.layout import Layout
from euradclim.store.odim import export_hours


def main(stamp: str, results: Layout, stack: Path, *, file: Path) -> None:
    export_hours(stack, results, only=stamp)
