"""The interactive page of a whole run in Chromium, against values read from the run's files.

The rain is generated, on cells west of Greenwich. One gauge is withheld, one is stuck at zero, and
none has a reading in the first three hours. One hour has an impossible amount.
"""

import re
from datetime import date, datetime

import browser
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from browser import drawn, on_screen, point_at, text
from helpers import composite_path, period
from inprocess import QuickRun
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.common.actions.wheel_input import ScrollOrigin

import euradclim
from euradclim.core.errors import Caveat
from euradclim.core.grid import Grid
from euradclim.core.timeline import QUARTERS, hour_ends
from euradclim.demo.files import write_composite

pytestmark = [
    pytest.mark.skipif(not all(browser.PROGRAMS), reason="chromium is not installed"),
    pytest.mark.xdist_group("viewer of a run"),
]
GRID = Grid.opera().crop((slice(1150, 1174), slice(530, 560)))
DAY = date(2020, 1, 1)
ENDS = hour_ends(DAY)
GAUGES = {f"G{k}": (4 + 5 * (k // 3), 6 + 8 * (k % 3)) for k in range(9)}
WITHHELD, STUCK = "G0", "G4"
OUTLIER_HOUR, OUTLIER_CELL = 15, (21, 27)
PLAIN_CELL = (20, 10)


def centre(row, col):
    return GRID.x[col], GRID.y[row]


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """The run, with `product` and `radar` as (hour, y, x), the gauges' `table`, and its `page`."""
    folder = tmp_path_factory.mktemp("viewer_of_a_run")
    rain = (
        np.random.default_rng(0).uniform(1, 2, (24, *GRID.shape))
        * np.arange(1, 25)[:, None, None]
        / 4
    )
    rain[OUTLIER_HOUR, *OUTLIER_CELL] = 9000
    for slot, end in enumerate(QUARTERS.ends(DAY)):
        write_composite(composite_path(folder / "radar", end), rain[slot // 4], GRID, end)
    rows = []
    for name, cell in GAUGES.items():
        lon, lat = GRID.unproject(*centre(*cell))
        amounts = (1.3 * rain[:, *cell] * (name != STUCK)).round(1)
        rows += [(name, lat, lon, ENDS[h], amounts[h]) for h in range(3, 24)]
    table = pd.DataFrame(rows, columns=["station", "lat", "lon", "end_time", "precip_mm"])
    table.to_csv(folder / "gauges.csv", index=False)
    config = {
        "period": period(DAY),
        "radar": {"path": "radar"},
        "gauges": {"path": "gauges.csv", "withhold": {"stations": [WITHHELD]}},
        "gabella": {"enabled": False},
        "improved": {"outliers": True, "max_rate_mm_h": 10_000},
    }
    run = QuickRun(folder, config)("products")
    run.table, run.product, run.page = table, run.hours().values, folder / "page.html"
    cleaned = xr.load_dataset(run.results / "intermediate/cleaned/2020/20200101.nc")
    run.radar = cleaned["precipitation_amount"].values
    x, y = centre(21, 0)
    half_off = shapely.box(x - 5000, y - 3000, x + 3000, y + 3000)
    outline = shapely.transform(half_off, GRID.unproject, interleaved=False)
    catchment = {"properties": {"name": "edge"}, "geometry": outline.__geo_interface__}
    with pytest.warns(Caveat, match="is impossible"):
        euradclim.view(run.results, run.page, region=(-10, 45, 5, 60), catchments=catchment)
    return run


@pytest.fixture(scope="module")
def driver():
    with browser.chromium() as opened:
        yield opened


@pytest.fixture
def page(driver, stored):
    browser.load(driver, stored.page)
    yield driver
    assert [line for line in driver.get_log("browser") if line["level"] != "INFO"] == []


def press(page, name):
    page.find_element("id", name).click()


def shown_hour(page):
    return ENDS.index(datetime.strptime(text(page, "when"), "Hour ending %Y-%m-%d %H:%M UTC"))


def amount_in(words):
    return float(re.search(r"([\d.]+) mm", words)[1])


def hover(page, cell, heading):
    point_at(page, on_screen(page, *centre(*cell))).perform()
    browser.wait(page, f"document.getElementById('under').textContent.startsWith('{heading}')")


def test_the_value_under_a_resting_pointer_follows_the_controls(page, stored):
    def assert_shown(expected_mm):
        assert amount_in(text(page, "under")) == pytest.approx(expected_mm, abs=0.061)

    hover(page, PLAIN_CELL, "Cell")
    lon, lat = GRID.unproject(*centre(*PLAIN_CELL))
    assert f"{lat:.3f}° N, {-lon:.3f}° W" in text(page, "under")
    assert_shown(stored.product[:, *PLAIN_CELL].sum())
    page.find_element("id", "hour").send_keys(Keys.END)
    assert_shown(stored.product[23, *PLAIN_CELL])
    page.find_element("id", "radar").send_keys(Keys.SPACE)
    assert_shown(stored.radar[23, *PLAIN_CELL])
    assert all(
        "Radar" in words for words in (page.title, text(page, "title"), text(page, "legend"))
    )
    page.find_element("id", "play").send_keys(Keys.SPACE)
    browser.wait(page, "viewer.hour > 1 && viewer.hour < 23")
    page.find_element("id", "play").send_keys(Keys.SPACE)
    assert_shown(stored.radar[shown_hour(page), *PLAIN_CELL])


def test_the_first_hour_can_be_chosen_from_the_total(page):
    slider = page.find_element("id", "hour")
    left_end = ActionChains(page).move_to_element_with_offset(
        slider, 3 - slider.size["width"] // 2, 0
    )
    for choose in (
        lambda: slider.send_keys(Keys.HOME),
        left_end.click().perform,
        lambda: press(page, "later"),
    ):
        choose()
        assert shown_hour(page) == 0
        press(page, "total")


def test_the_peaks_are_named_and_lead_to_their_hour_and_cell(page, stored):
    assert amount_in(text(page, "peak")) == pytest.approx(stored.product.max(), abs=0.061)
    press(page, "peak")
    assert shown_hour(page) == OUTLIER_HOUR
    # The outlier has coarsened no other hour of its cell.
    np.testing.assert_allclose(
        drawn(page, "bars", "top"), stored.product[:, *OUTLIER_CELL], 0, 0.011
    )
    press(page, "later")
    hour = stored.product[OUTLIER_HOUR + 1]
    assert amount_in(text(page, "maximum")) == pytest.approx(hour.max(), abs=0.061)
    press(page, "maximum")
    assert drawn(page, "bars", "top")[OUTLIER_HOUR + 1] == pytest.approx(hour.max(), abs=0.011)
    top_level = float(text(page, "legend").split()[-1])
    assert 0 < (stored.product.max(axis=(1, 2)) >= top_level).mean() <= 0.1

    assert "The radar made it" in text(page, "warnings")
    page.find_element("css selector", "button.suspect").click()
    assert shown_hour(page) == OUTLIER_HOUR and amount_in(text(page, "under")) > 9000


def test_a_bar_shows_its_value_and_leads_to_its_hour(page, stored):
    point_at(page, on_screen(page, *centre(*PLAIN_CELL))).click().perform()
    browser.wait(page, "document.getElementById('name').textContent.startsWith('Cell')")
    middle_ms = pd.Timestamp(ENDS[9]).value / 1e6 - 1800e3
    pixel = on_screen(page, middle_ms, stored.product[9, *PLAIN_CELL] / 2, "hours")
    point_at(page, pixel).perform()
    browser.wait(page, "document.getElementById('bar').textContent.includes('10:00')")
    assert amount_in(text(page, "bar")) == pytest.approx(stored.product[9, *PLAIN_CELL], abs=0.061)
    point_at(page, pixel).click().perform()
    browser.wait(page, "viewer.hour === 9")


def test_gauges_hours_and_catchments_say_what_is_the_matter(page, stored):
    assert "Only 50% of it lies on the grid" in text(page, "summary")
    for source, name in (("withheld", WITHHELD), ("rejected", STUCK)):
        marks = np.c_[drawn(page, source, "x"), drawn(page, source, "y")]
        np.testing.assert_allclose(marks, [centre(*GAUGES[name])], 0, 1)
        hover(page, GAUGES[name], f"Gauge {name}")
        total_mm = stored.table.query("station == @name")["precip_mm"].sum()
        assert f"measured {total_mm:.1f} mm (21 of 24 hours), {source}" in text(page, "under")
    for hour in range(5):
        press(page, "later")
        assert page.find_element("id", "unadjusted").is_displayed() == (hour < 3)


def test_a_page_of_a_part_has_its_own_notices(stored, tmp_path):
    assert "3 of these 24 hours with radar are not adjusted" in stored.page.read_text("utf-8")
    euradclim.view(
        stored.results, tmp_path / "p.html", start="2020-01-01T05:00", end="2020-01-01T10:00"
    )
    notes = (
        (tmp_path / "p.html").read_text("utf-8").partition("</main>")[2].partition("<footer>")[0]
    )
    assert "adjusted" not in notes and "Static clutter mask: left out" in notes


def test_a_reload_keeps_the_hour_the_zoom_and_the_place(page):
    def state():
        ranges = (
            "const {x_range: x, y_range: y} = viewer.map; return [x.start, x.end, y.start, y.end]"
        )
        return page.execute_script(ranges), [text(page, name) for name in ("when", "name", "title")]

    whole, _ = state()
    point_at(page, on_screen(page, *centre(*PLAIN_CELL))).click().perform()
    browser.wait(page, "document.getElementById('name').textContent.startsWith('Cell')")
    page.find_element("id", "hour").send_keys(Keys.RIGHT * 7)
    press(page, "radar")
    origin = ScrollOrigin.from_element(page.find_element("id", "map"), 60, 40)
    ActionChains(page).scroll_from_origin(origin, 0, -300).perform()
    browser.wait(page, "location.hash.includes('view')")
    zoomed, words = state()
    page.refresh()
    browser.wait(page, "window.viewer?.map.inner_width > 0")
    np.testing.assert_allclose(state()[0], zoomed, 0, 200)
    assert state()[1] == words and zoomed[1] - zoomed[0] < 0.9 * (whole[1] - whole[0])


def test_on_a_phone_a_taps_result_is_in_sight_and_the_map_lets_the_page_scroll(stored):
    def touch(kind, *pixel):
        points = [dict(zip("xy", pixel, strict=True))] if pixel else []
        phone.execute_cdp_cmd("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})

    with browser.chromium(390, 760, phone=True) as phone:
        browser.load(phone, stored.page)
        x, y = on_screen(phone, *centre(2, 26))
        touch("touchStart", x, y)
        touch("touchEnd")
        browser.wait(phone, "document.getElementById('under').textContent.startsWith('Cell')")
        assert amount_in(text(phone, "under")) == pytest.approx(
            stored.product[:, 2, 26].sum(), abs=0.061
        )
        box = phone.execute_script(
            "return document.getElementById('under').getBoundingClientRect()"
        )
        assert box["top"] >= 0 and box["bottom"] <= 760

        touch("touchStart", x, y)
        for step in range(1, 11):
            touch("touchMove", x, y - 20 * step)
        touch("touchEnd")
        browser.wait(phone, "scrollY > 100")
