"""Points as users bring them."""

import os

from euradclim.inputs.user_table import POSITION, read_table

NAMES = ("name", "station", "id", "stationid", "site", "label")


def read_points(path: str | os.PathLike[str]) -> list[tuple[str, float, float]]:
    table = read_table(os.fspath(path), {"name": NAMES, **POSITION}, ("lat", "lon"))
    names = table.columns["name"] if "name" in table else table.columns.index
    return list(zip(map(str, names), table.numbers("lat"), table.numbers("lon"), strict=True))
