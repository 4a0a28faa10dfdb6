"""One JupyterLab for all the browser tests, and a Chromium for each."""

import os

import pytest
from playwright.sync_api import sync_playwright
from served_lab import FLAGS, find_chromium, served_lab


@pytest.fixture(scope="session")
def chromium_path():
    path = find_chromium()
    if path is None:
        give_up = pytest.fail if os.environ.get("PVALAB_REQUIRE_BROWSER") else pytest.skip
        give_up("No browser: install Chromium, or set PVALAB_BROWSER, to run the browser tests.")
    return path


@pytest.fixture(scope="session")
def lab(chromium_path, tmp_path_factory):
    with served_lab(tmp_path_factory.mktemp("jupyter")) as lab:
        yield lab


@pytest.fixture
def page(chromium_path, lab):
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium_path, args=FLAGS)
        page = browser.new_page(viewport={"width": 1400, "height": 1100})
        page.set_default_timeout(120_000)
        yield page
        page.evaluate("window.jupyterapp?.serviceManager.sessions.shutdownAll()")
        browser.close()
