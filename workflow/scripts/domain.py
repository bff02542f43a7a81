"""Record the run's grids."""

import json
from pathlib import Path

from euradclim.running.scripts import Incidental
from euradclim.store.provenance import write_json


def main(grids: str, content: Incidental[str], *, record: Path) -> None:
    """`grids` is what decides. `content` adds what PROJ derives from that."""
    write_json(record, json.loads(content))
