"""Record the run's grids."""

from pathlib import Path

from euradclim.core.grid import Domain
from euradclim.store.provenance import write_json


def main(domain: Domain, record: Path) -> None:
    write_json(record, domain.to_dict())
