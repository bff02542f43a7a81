"""Write the latitude and longitude of the product grid, once for all days."""

from pathlib import Path

from euradclim.formats.provenance import Provenance, read_domain
from euradclim.formats.stack import new_stack
from euradclim.job import run


def main(domain: Path, out: Path) -> None:
    grid = read_domain(domain).product
    with new_stack(out, "Cell centres of the product grid", grid) as stack:
        stack.describe(Provenance())
        stack.add_lonlat()


if __name__ == "__main__":
    run(main)
