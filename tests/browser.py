"""Chromium without a screen, and with no way to the network."""

import shutil
from contextlib import contextmanager

import numpy as np
from selenium import webdriver
from selenium.webdriver import ActionChains
from selenium.webdriver.support.wait import WebDriverWait

PROGRAMS = shutil.which("chromium"), shutil.which("chromedriver")
_FLAGS = (
    "--headless --no-sandbox --disable-gpu --disable-dev-shm-usage --disable-quic --no-first-run "
    "--disable-background-networking --disable-component-update --disable-sync --no-proxy-server"
)


@contextmanager
def chromium(width=1400, height=900, phone=False):
    options = webdriver.ChromeOptions()
    if phone:
        metrics = {"width": width, "height": height, "pixelRatio": 1, "touch": True}
        options.add_experimental_option("mobileEmulation", {"deviceMetrics": metrics})
    options.binary_location = PROGRAMS[0]
    nowhere = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE localhost"
    for flag in (*_FLAGS.split(), nowhere, f"--window-size={width},{height}"):
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(PROGRAMS[1])) as driver:
        yield driver


def wait(driver, condition):
    WebDriverWait(driver, 60, 0.05).until(lambda _: driver.execute_script(f"return {condition}"))


def load(driver, path):
    driver.get("about:blank")  # an address that differs only after its # would not load anew
    driver.get(path.resolve().as_uri())
    wait(driver, "window.viewer?.map.inner_width > 0")


def text(driver, name):
    return driver.find_element("id", name).text


def on_screen(driver, x, y, plot="map"):
    """The pixel of a point of the map, or of a chart."""
    script = """
        const view = Bokeh.index.find_one(viewer.model(arguments[2]));
        const box = view.el.getBoundingClientRect();
        return [box.left + view.frame.x_scale.compute(arguments[0]),
                box.top + view.frame.y_scale.compute(arguments[1])]"""
    return [round(value) for value in driver.execute_script(script, float(x), float(y), plot)]


def point_at(driver, pixel):
    """Returns the actions, to which a click can be added before they are performed."""
    actions = ActionChains(driver)
    actions.w3c_actions.pointer_action.move_to_location(*pixel)
    return actions


def drawn(driver, source, column):
    script = "return Array.from(viewer.model(arguments[0]).data[arguments[1]])"
    return np.array(driver.execute_script(script, source, column), float)
