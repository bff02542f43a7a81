"""Write one ODIM file of a product, for a user who asks for that file by its name."""

from pathlib import Path

from euradclim.store.layout import Layout
from euradclim.store.odim import export_hours


def main(stamp: str, results: Layout, stack: Path, *, file: Path) -> None:
    """Export the field of `stack` that ends at `stamp`. `results` gives it the path `file`."""
    export_hours(stack, results, only=stamp)
