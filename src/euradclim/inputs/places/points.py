"""Reading a user's points from a table with the columns lat and lon, and perhaps a name."""

import os

from euradclim.inputs.places.place_names import choose_names
from euradclim.inputs.tables.text_table import POSITION, read_table


def read_points(path: str | os.PathLike[str]) -> list[tuple[str, float, float]]:
    """Read each point's name, latitude and longitude in degrees from a table.

    A point without a name goes by its row number in the file.
    """
    file = os.fspath(path)
    table = read_table(file, POSITION, ("lat", "lon"), with_others=True)
    attributes = {
        title: list(table[title]) for title in table.columns.columns if title not in POSITION
    }
    row_numbers = list(table.columns.index)
    names = choose_names(attributes, row_numbers, file, remedy="To choose one, call it name.")
    return list(zip(names, table.numbers("lat"), table.numbers("lon"), strict=True))
