"""Record the run's grids."""

from pathlib import Path
from typing import Annotated, Any

from euradclim.running.scripts import Setting
from euradclim.store.provenance import write_json


def main(content: Annotated[dict[str, Any], Setting("domain")], *, record: Path) -> None:
    write_json(record, content)
