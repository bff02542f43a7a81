"""Chromium without a screen, and with no way to the network."""

import shutil
from contextlib import contextmanager

from selenium import webdriver
from selenium.webdriver.support.wait import WebDriverWait

PROGRAMS = shutil.which("chromium"), shutil.which("chromedriver")
_FLAGS = (
    "--headless --no-sandbox --disable-gpu --disable-dev-shm-usage --disable-quic --no-first-run "
    "--disable-background-networking --disable-component-update --disable-sync --no-proxy-server"
)


@contextmanager
def chromium(width=1400, height=900):
    options = webdriver.ChromeOptions()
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
    driver.get(path.resolve().as_uri())
    wait(driver, "window.viewer?.map.inner_width > 0")
