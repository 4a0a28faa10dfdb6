"""A JupyterLab started by `pvalab lab` on loopback, and a Chromium to drive it."""

import os
import secrets
import shutil
import socket
import subprocess
import sys
import time
from types import SimpleNamespace

import pytest
from playwright.sync_api import sync_playwright

FLAGS = ["--disable-gpu", "--disable-background-networking", "--disable-component-update"]


@pytest.fixture(scope="session")
def chromium_path():
    names = [os.environ.get("PVALAB_BROWSER"), "chromium", "chromium-browser", "google-chrome"]
    path = next(filter(None, (shutil.which(name) for name in names if name)), None)
    if path is None:
        give_up = pytest.fail if os.environ.get("PVALAB_REQUIRE_BROWSER") else pytest.skip
        give_up("No browser: install Chromium, or set PVALAB_BROWSER, to run the browser tests.")
    return path


@pytest.fixture(scope="session")
def lab(chromium_path, tmp_path_factory):
    home = tmp_path_factory.mktemp("jupyter")
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    # Off-screen cells must be in the page, for the tests to find them.
    settings = home / "config/lab/user-settings/@jupyterlab/notebook-extension"
    settings.mkdir(parents=True)
    (settings / "tracker.jupyterlab-settings").write_text('{"windowingMode": "none"}')
    token = secrets.token_hex()
    environment = os.environ | {
        "JUPYTER_TOKEN": token,
        "JUPYTER_CONFIG_DIR": str(home / "config"),
        "JUPYTER_DATA_DIR": str(home / "data"),
    }
    command = [sys.executable, "-c", "import pvalab.cli; pvalab.cli.main()", "lab", home / "work"]
    command += ["--no-browser", f"--port={port}"]
    command += ["--expose-app-in-browser", "--LabApp.extension_manager=readonly"]
    command += [
        "--LabApp.news_url=None",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    ]
    log = home / "log"
    with log.open("w") as output:
        server = subprocess.Popen(command, env=environment, stdout=output, stderr=output)
    try:
        for _ in range(600):
            if "is running at" in log.read_text() or server.poll() is not None:
                break
            time.sleep(0.2)
        assert "is running at" in log.read_text(), log.read_text()
        yield SimpleNamespace(url=f"http://127.0.0.1:{port}", token=token)
    finally:
        server.terminate()
        server.wait(60)


@pytest.fixture
def page(chromium_path, lab):
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium_path, args=FLAGS)
        page = browser.new_page(viewport={"width": 1400, "height": 1100})
        page.set_default_timeout(120_000)
        yield page
        page.evaluate("window.jupyterapp?.serviceManager.sessions.shutdownAll()")
        browser.close()
