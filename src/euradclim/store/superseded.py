"""Move results that are no longer wanted to `superseded/`, instead of deleting them."""

import shutil
from collections.abc import Iterable
from datetime import datetime
from pathlib import Path

from euradclim.store.atomic import link
from euradclim.store.layout import Layout


def set_aside(paths: Layout, files: Iterable[str], keeps_originals: bool = False) -> str:
    """Move files to a new folder under `superseded/`, and return that folder.

    The folder is named for the current time, to the millisecond. In it, the files keep their paths
    relative to the results folder, without leading dots, so that none is hidden. With
    `keeps_originals`, the files are linked there and also stay where they are.
    """
    folder = f"{paths.superseded}/{datetime.now():%Y%m%dT%H%M%S.%f}"[:-3]
    for file in map(Path, files):
        visible_parts = [part.lstrip(".") for part in file.relative_to(paths.root).parts]
        target = Path(folder, *visible_parts)
        target.parent.mkdir(parents=True, exist_ok=True)
        if keeps_originals:
            link(file, target)
        else:
            shutil.move(file, target)
    return folder
