"""The interactive page in a real browser, and the context of static maps, on generated rain."""

import json
import re
from pathlib import Path

import browser
import numpy as np
import pandas as pd
import pytest
import shapely
from browser import drawn, on_screen, text
from helpers import SMALL
from matplotlib.offsetbox import AnchoredOffsetbox
from PIL import Image
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.common.actions.wheel_input import ScrollOrigin
from stored_runs import FIRST, showers, write_run

import euradclim
from euradclim.api.viewer import view
from euradclim.cli import main
from euradclim.core.grid import Grid
from euradclim.core.timeline import DAY, HOUR, hour_ends
from euradclim.store.layout import Layout
from euradclim.store.parquet import write_parquet
from euradclim.store.provenance import Provenance
from euradclim.store.stack import new_stack, spans

VALUES = showers(2, SMALL, 1)
VALUES[:, 25, 5] = 6
NAME = '</script><img src=x onerror="window.broken=1">$$\\x$$'
AREA = slice(4, 9), slice(25, 31)
# The radar is stored with a margin, as that of a box is.
WIDER = Grid.opera().crop((slice(1197, 1240), slice(795, 840)))


def centre(row, col):
    return SMALL.x[col], SMALL.y[row]


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    paths = Layout(str(folder := write_run(tmp_path_factory.mktemp("view"), SMALL, VALUES)))
    for day, hours in zip((FIRST, FIRST + DAY), np.split(VALUES, 2), strict=True):
        with new_stack(Path(paths.cleaned.day(day)), "", WIDER, spans(hour_ends(day), HOUR)) as new:
            field = new.add_amount("radar")
            for hour, values in enumerate(hours):
                field.write(np.pad(values / 2, [(3, 8), (5, 0)]), hour)
            new.describe(Provenance())
    (x, y), ends = centre(20, 20), pd.date_range(FIRST, periods=4, freq="D")
    lon, lat = map(float, SMALL.unproject(x, y))
    site = {"station": NAME, "network": "n", "lat": lat, "lon": lon, "x": x, "y": y}
    readings = {"end_time": ends, "hours": 24, "precip_mm": [99, 11.5, 7.0, 99]}
    write_parquet(Path(paths.gauges.year(2019)), pd.DataFrame(site | readings))
    (x0, y0), (x1, y1) = np.add(centre(4, 25), [-1e3, 1e3]), np.add(centre(8, 30), [1e3, -1e3])
    outline = shapely.transform(shapely.box(x0, y1, x1, y0), SMALL.unproject, interleaved=False)
    feature = {"properties": {"name": NAME}, "geometry": outline.__geo_interface__}
    (folder / "c.geojson").write_text(json.dumps(feature))
    return folder


@pytest.fixture(scope="module")
def chromium(results):
    if not all(browser.PROGRAMS):
        pytest.skip("chromium and chromedriver are not installed")
    places = ["--catchments", str(results / "c.geojson"), "--region", "0", "45", "15", "60"]
    assert main(["view", str(results), *places, "-o", str(results / "page.html")]) == 0
    with browser.chromium() as driver:
        yield driver


@pytest.fixture
def page(chromium, results):
    browser.load(chromium, results / "page.html")
    yield chromium
    assert [line for line in chromium.get_log("browser") if line["level"] != "INFO"] == []
    events = [json.loads(line["message"])["message"] for line in chromium.get_log("performance")]
    asked = [e["params"]["request"]["url"] for e in events if e["method"].endswith("tWillBeSent")]
    assert {url for url in asked if not url.startswith(("data:", "chrome", "about:"))} == {
        (results / "page.html").as_uri()
    }


def click(page, row, col, heading):
    browser.point_at(page, on_screen(page, *centre(row, col))).click().perform()
    browser.wait(page, f"document.getElementById('name').textContent.startsWith('{heading}')")


def colour_at(page, tmp_path, row, col):
    page.execute_async_script("requestAnimationFrame(() => setTimeout(arguments[0], 200))")
    page.save_screenshot(tmp_path / "screen.png")
    pixel = Image.open(tmp_path / "screen.png").getpixel(on_screen(page, *centre(row, col)))
    return "rgb({}, {}, {})".format(*pixel)


def legend_colour(page, value):
    script = """return [...document.querySelectorAll('#legend span')].map(
        (key) => [key.textContent, getComputedStyle(key).borderTopColor])"""
    keys = page.execute_script(script)
    if np.isnan(value) or not value:
        return dict(keys)["dry" if value == 0 else "no data"]
    return [colour for level, colour in keys[2:] if float(level.lstrip(">")) <= value][-1]


def test_the_map_shows_the_total_each_hour_and_the_radar(page, tmp_path):
    for row, col, total in ((25, 5, 288), (0, 1, np.nan)):
        assert colour_at(page, tmp_path, row, col) == legend_colour(page, total)
    page.find_element("id", "hour").send_keys(Keys.RIGHT * 13)
    assert text(page, "when") == "Hour ending 2019-12-10 14:00 UTC"
    for share in (1, 0.5):
        for row, col in ((25, 5), (28, 9)):
            expected = legend_colour(page, share * VALUES[13, row, col])
            assert colour_at(page, tmp_path, row, col) == expected
        page.find_element("id", "radar").click()
    page.find_element("id", "play").click()
    browser.wait(page, "viewer.hour > 14")
    page.find_element("id", "total").click()
    assert (text(page, "when"), text(page, "play")) == ("Total of 48 h", "Play")


def test_a_click_shows_a_cell_a_gauge_or_a_catchment(page):
    click(page, 20, 20, "Gauge")
    ours = np.nansum(VALUES[:, 20, 20])
    assert f"measured 18.5 mm in 48 hours, for which the product has {ours:.1f}" in text(
        page, "summary"
    )
    assert list(drawn(page, "gauge_sum", "y")) == [0, 11.5, 18.5]
    assert text(page, "name") == f"Gauge {NAME}" and not page.execute_script("return window.broken")

    click(page, 28, 12, "Cell")
    lon, lat = SMALL.unproject(*centre(28, 12))
    assert text(page, "name") == f"Cell at {lat:.3f}° N, {lon:.3f}° E"
    hours = VALUES[:, 28, 12]
    np.testing.assert_allclose(drawn(page, "bars", "top"), hours, 0, 0.0101)
    for source, share in (("product_sum", 1), ("radar_sum", 0.5)):
        running = share * hours[np.isfinite(hours)].cumsum()
        np.testing.assert_allclose(drawn(page, source, "y")[1:], running, 0, 0.0051)

    click(page, 6, 27, "Catchment")
    cells = pd.DataFrame(VALUES[:, *AREA].reshape(48, -1))
    means = cells.mean(axis=1).where(cells.count(axis=1) >= 29)
    np.testing.assert_allclose(drawn(page, "bars", "top"), means, 0, 1e-3)
    assert text(page, "name") == f"Catchment {NAME}, 120.0 km²"
    page.find_element("id", "cells").click()
    click(page, 6, 27, "Cell")


def test_the_map_pans_and_zooms_and_its_scale_follows(page):
    def west_and_width():
        return page.execute_script(
            "const r = viewer.map.x_range; return [r.start, r.end - r.start]"
        )

    plot, (_, wide) = page.find_element("id", "map"), west_and_width()
    ActionChains(page).scroll_from_origin(ScrollOrigin.from_element(plot), 0, -300).perform()
    browser.wait(page, f"viewer.model('ground').end < {0.9 * wide}")
    west, narrow = west_and_width()
    assert page.execute_script("return viewer.model('ground').end") == pytest.approx(narrow)
    drag = ActionChains(page).click_and_hold(plot).move_by_offset(-40, 0).move_by_offset(-40, 0)
    drag.release().perform()
    browser.wait(page, f"viewer.map.x_range.start > {west + narrow / 20}")


def test_two_wet_days_of_200_km_fit_and_more_is_coarsened(tmp_path, monkeypatch, capsys):
    """Noise in every 1-km cell packs worse than any rain."""
    grid = Grid.build(SMALL.projdef, SMALL.left, SMALL.top, 1000, 1000, 200, 200)
    values = np.random.default_rng(0).gamma(1, 10, (48, 200, 200)).astype(np.float32)
    folder, out = write_run(tmp_path / "r", grid, values), tmp_path / "p.html"
    (folder / "intermediate/cleaned/2019").mkdir(parents=True)
    for path in folder.glob("netcdf/1h/*/*.nc"):
        (folder / "intermediate/cleaned/2019" / path.name[-11:]).hardlink_to(path)
    command = ["view", str(folder), "-o", str(out)]
    assert main(command) == 0
    assert 5e6 < out.stat().st_size < 15e6 and "coarsened" not in capsys.readouterr().out
    monkeypatch.setattr(view, "_MOST_VALUES", 500_000)
    assert main(command) == 0 and "coarsened" in capsys.readouterr().out
    assert "means of 3 × 3 cells" in out.read_text("utf-8")
    for limit, option in (("_MOST_MB", "--region"), ("_MOST_HOURS", "--start")):
        monkeypatch.setattr(view, limit, 1)
        assert main(command) == 1 and option in capsys.readouterr().err


def test_a_static_map_has_its_surroundings(results, tmp_path):
    total = euradclim.accumulate(results, "2019-12-10", "2019-12-12")
    axes = euradclim.plot_map(total, tmp_path / "m.png", catchments=results / "c.geojson").axes[0]
    lines = {line.get_label(): line.get_xydata() for line in axes.get_lines()}
    np.testing.assert_allclose(lines["gauge"], [centre(20, 20)], 0, 1)
    corners = np.nanmin(lines["catchment"], axis=0), np.nanmax(lines["catchment"], axis=0)
    np.testing.assert_allclose(corners, np.add([centre(8, 25), centre(4, 30)], [[-1e3], [1e3]]))
    assert SMALL.locate(*lines["river"].T)[2].any()
    assert {NAME, "Ede"} <= {label.get_text() for label in axes.texts}
    (bar,) = (each for each in axes.artists if isinstance(each, AnchoredOffsetbox))
    assert (bar.txt_label.get_text(), bar.size_bar.get_children()[0].get_width()) == ("20 km", 2e4)


def test_the_report_opens_with_what_fell(demo):
    html = (demo.results / "report/index.html").read_text("utf-8")
    opening = html[html.index("<h2>") : html.index("<h2>The run")]
    span = euradclim.open_run(demo.results)["time_bnds"].values
    total = euradclim.accumulate(demo.results, span[0, 0], span[-1, 1])["precipitation_amount"]
    assert re.search(rf"Total</td><td[^>]*>{float(total.max()):.1f}<", opening)
    assert f"off by {demo.scores(24).loc['merged_loo', 'mae_mm']:.2f} mm" in opening
    assert opening.startswith("<h2>What fell") and "<img" in opening
