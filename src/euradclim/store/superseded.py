"""Moving files out of the way instead of deleting them."""

import shutil
from collections.abc import Iterable
from datetime import datetime
from pathlib import Path

from euradclim.store.atomic import link
from euradclim.store.layout import Layout


def set_aside(paths: Layout, files: Iterable[str], keeps_originals: bool = False) -> str:
    """Returns the folder in which they keep their places."""
    folder = f"{paths.superseded}/{datetime.now():%Y%m%dT%H%M%S.%f}"[:-3]
    for file in map(Path, files):
        target = Path(folder, *(part.lstrip(".") for part in file.relative_to(paths.root).parts))
        target.parent.mkdir(parents=True, exist_ok=True)
        if keeps_originals:
            link(file, target)
        else:
            shutil.move(file, target)
    return folder
