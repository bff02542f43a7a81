"""Seeded damage gives the right rows or an InputError, and never another failure."""

import gzip
import random
from contextlib import suppress
from datetime import datetime, timedelta

import pandas as pd
import pytest
from helpers import DATA, ingested, needs_data

from euradclim.core.dates import DateError, parse_times
from euradclim.core.errors import InputError

SAMPLES = {
    "services/dwd-hourly/*.zip": 2020,
    "services/dwd-daily/produkt*": 2017,
    "services/knmi/neerslag*": 2000,
    "services/knmi/uurgeg*": 2000,
    "services/meteofrance/*.gz": 2023,
    "services/meteoswiss/*recent.csv": 2025,
    "services/smhi/*.csv": 2018,
    "services/midas-daily/*.csv": 1991,
    "services/midas-hourly/*.csv": 1991,
    "services/geosphere/Mess*": 2025,
    "services/ghcn/*.dly": 2018,
    "services/opensense/*smhi*": 2015,
    "downloads/aemet/*.gz": 2012,
    "downloads/dwd-10min/produkt*": 2024,
    "downloads/knmi-web/*.txt": 2016,
    "downloads/met-eireann/*.csv": 2020,
    "downloads/rate-fmi/weather*": 2016,
    "downloads/smhi-hourly/*.csv": 2020,
    "tables/hourly-beside-daily/hourly.csv": 2018,
    "tables/wide/rain.csv": 2015,
    "tables/midnight.parquet": 2018,
}
JUNK = [b"\0", b'"', b";", b",", b"\xff\xfe", b"\r", b"x", b"1e999", b"\xc2\xb2", b"#", b" " * 9]
VALUES = ["station", "end_time", "hours", "precip_mm"]


def damaged(content, rng):
    """The bytes, and whether every number that is left in them is still as it was."""
    lines, at = content.splitlines(keepends=True), rng.randrange(len(content))
    i, kind = rng.randrange(len(lines)), rng.randrange(7)
    if kind == 0:
        return b"".join(lines[:i] + lines[i + 1 :]), True
    if kind == 1:
        return b"".join(lines[: i + 1] + lines[i:]), True
    if kind == 2:
        return b"".join(lines[:i]), True
    if kind == 3:
        return content[:at], False
    if kind == 4:
        return content[:at] + content[at + rng.randrange(1, 30) :], False
    at = at % 600 if kind == 5 else at
    return content[:at] + rng.choice(JUNK) + content[at + rng.randrange(2) :], False


def check_damage(folder, pattern, trials):
    (sample,), year, rng = DATA.glob(pattern), SAMPLES[pattern], random.Random(pattern)
    packed, content = sample.suffix == ".gz", sample.read_bytes()
    content, path = gzip.decompress(content) if packed else content, folder / sample.name
    for listing in sample.parent.glob("*stations.csv"):
        (folder / listing.name).write_bytes(listing.read_bytes())

    def rows(content):
        path.write_bytes(gzip.compress(content, 1) if packed else content)
        return set(ingested([folder], year)[0][VALUES].itertuples(index=False, name=None))

    right = rows(content)
    assert right
    for trial in range(trials):
        changed, numbers_stand = damaged(content, rng)
        with suppress(InputError):
            # A changed digit in a file without checksums cannot be told from a true one.
            if sample.suffix not in (".nc", ".parquet"):
                assert len(rows(changed) - right) <= (0 if numbers_stand else 2), trial
            else:
                rows(changed)


@needs_data
@pytest.mark.parametrize("pattern", SAMPLES)
def test_damaged_files(here, pattern):
    check_damage(here, pattern, 5)


@needs_data
@pytest.mark.slow
@pytest.mark.parametrize("pattern", SAMPLES)
def test_many_damaged_files(here, pattern):
    check_damage(here, pattern, 60)


@needs_data
def test_a_file_name_never_stands_in_for_a_damaged_station_id(here):
    (sample,) = DATA.glob("services/smhi/*.csv")
    (here / "rain.csv").write_bytes(sample.read_bytes().replace(b"nummer", b"numer"))
    with pytest.raises(InputError, match="rain.csv.*gauges.station"):
        ingested([here / "rain.csv"], 2018)
    table, _ = ingested([here / "rain.csv"], 2018, station={"id": "mine"})
    assert set(table["station"]) == {"mine"}


SPELLINGS = {
    "%Y-%m-%dT%H:%M:%S": None,
    "%Y%m%d%H%M": None,
    "%d.%m.%Y %H:%M": None,
    "%d %b %Y %I:%M %p": None,
    "%A, %B %d, %Y %H:%M": None,
    "%d/%m/%Y %H:%M": "dmy",
    "%m/%d/%y %H:%M": "mdy",
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_dates_are_read_rightly_or_refused(spelling):
    rng = random.Random(spelling)
    for _ in range(300):
        times = [datetime(2000, 1, 1) + timedelta(minutes=rng.randrange(10**7)) for _ in range(2)]
        texts = [f"{time:{spelling}}" for time in times]
        assert [s.local for s in parse_times(texts, SPELLINGS[spelling])] == times
        with suppress(DateError):
            assert [stamp.local for stamp in parse_times(texts)] == times
        at = rng.randrange(len(texts[0]))
        junk = "".join(rng.choices("0123456789:-+./ TZap²", k=rng.randrange(4)))
        texts[0] = texts[0][:at] + junk + texts[0][at + 1 :]
        with suppress(DateError):
            first, second = parse_times(texts, SPELLINGS[spelling])
            assert second.local == times[1] and pd.Timestamp(first.local).as_unit("ns")
        with suppress(DateError):
            parse_times(texts)
