"""Which static mask each year gets."""

from helpers import period

from euradclim.config.load import validate
from euradclim.core.timeline import days_between
from euradclim.survey import masks


def choices(start, end, **static_mask):
    config = validate({"period": period(start, end), "static_mask": static_mask})
    found = masks.choose(config, days_between(config.period.start, config.period.end))
    return {year: (choice.kind, choice.source_year) for year, choice in found.items()}


def test_which_mask_each_year_gets():
    assert choices("2020-03-02", "2021-10-31") == {2020: ("own", 2020), 2021: ("empty", None)}
    assert choices("2020-03-03", "2021-11-01") == {2020: ("empty", None), 2021: ("own", 2021)}
    assert choices("2020-01-01", "2021-01-05", short_years="previous")[2021] == ("previous", 2020)
    assert choices("2021-07-14", "2021-07-15", short_years="previous") == {2021: ("previous", 2020)}
    assert choices("2021-07-01", "2021-07-31", min_record_fraction=0.08) == {2021: ("own", 2021)}
