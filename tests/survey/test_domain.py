"""The margin around a box."""

from helpers import period

from euradclim.config.model import Config
from euradclim.core.grid import Grid
from euradclim.survey.domain import make_domain, margin_km

BOX = {"west": 5.5, "south": 49.8, "east": 8.0, "north": 51.2}


def config(**more):
    return Config(period=period("2021-07-14"), gauges={"path": "g.csv"}, **{"bbox": BOX} | more)


def test_the_margins_are_the_documented_ones():
    improved = {"method": "improved"}
    cases = {}, improved, improved | {"improved": {"motion": False}}
    assert [margin_km(config(**case)) for case in cases] == [696, 680, 1210]


def test_days_without_raw_files_keep_their_wider_margin():
    wide = make_domain(config(method="improved", improved={"motion": False}), Grid.opera())
    narrow = make_domain(config(method="improved"), Grid.opera())
    assert narrow != wide == make_domain(config(method="improved"), Grid.opera(), wide)
    assert make_domain(config(), Grid.opera(), narrow) == make_domain(config(), Grid.opera())
    assert make_domain(config(bbox=BOX | {"east": 7}), Grid.opera(), wide) != wide
