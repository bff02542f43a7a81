"""Write the latitude and longitude of the product grid, once for all days."""

from pathlib import Path

from euradclim.store.provenance import Provenance, read_domain
from euradclim.store.stack import new_stack


def main(domain: Path, *, centres: Path) -> None:
    grid = read_domain(domain).product
    with new_stack(centres, "Cell centres of the product grid", grid) as stack:
        stack.describe(Provenance())
        stack.add_lonlat()
