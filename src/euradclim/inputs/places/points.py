"""Points as users bring them."""

import os

from euradclim.inputs.places.place_names import names_from
from euradclim.inputs.tables.text_table import POSITION, read_table


def read_points(path: str | os.PathLike[str]) -> list[tuple[str, float, float]]:
    table = read_table(os.fspath(path), POSITION, ("lat", "lon"), with_others=True)
    others = {title: list(table[title]) for title in table.columns.columns if title not in POSITION}
    remedy = "To choose one, call it name."
    names = names_from(others, list(table.columns.index), os.fspath(path), remedy)
    return list(zip(names, table.numbers("lat"), table.numbers("lon"), strict=True))
