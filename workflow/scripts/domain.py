"""Write the run's three grids to a JSON file, from which the other jobs read them.

They are the composites' own grid, the work grid and the product grid; see `survey/domain.py`.
"""

from pathlib import Path
from typing import Annotated, Any

from euradclim.running.scripts import Setting
from euradclim.store.provenance import write_json


def main(grids: Annotated[dict[str, Any], Setting("domain")], *, record: Path) -> None:
    write_json(record, grids)
