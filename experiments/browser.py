"""`ray-ssd app` in a process of its own, and a Chromium that can reach nothing else."""

import os
import re
import shutil
import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from selenium import webdriver
from selenium.webdriver.chrome.service import Service

_ROOT = Path(__file__).parent.parent


@contextmanager
def served(*arguments: object) -> Iterator[tuple[int, int]]:
    """The server's port and process id."""
    command = [sys.executable, "-m", "ray_ssd", "app", *map(str, arguments), "--port", "0"]
    with subprocess.Popen(command, cwd=_ROOT, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout
            [port] = re.findall(r"http://127\.0\.0\.1:(\d+)/", process.stdout.readline())
            yield int(port), process.pid
        finally:
            process.send_signal(signal.SIGTERM)


@contextmanager
def chromium(downloads: object) -> Iterator[webdriver.Chrome]:
    # With the driver's path given, Selenium has nothing to look up or to report.
    os.environ.update(SE_OFFLINE="true", SE_AVOID_STATS="true")
    options = webdriver.ChromeOptions()
    browser, its_driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (browser and its_driver):
        raise RuntimeError("Install chromium and chromium-driver.")
    options.binary_location = browser
    quiet = ["background-networking", "component-update", "sync", "gpu", "quic"]
    for flag in [
        "--headless", "--no-first-run", "--no-proxy-server", *(f"--disable-{feature}" for feature in quiet),
        "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--remote-debugging-pipe",
        *["--no-sandbox"] * (os.geteuid() == 0),
    ]:  # fmt: skip
        options.add_argument(flag)
    options.add_experimental_option("prefs", {"download.default_directory": str(downloads)})
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    with webdriver.Chrome(options, Service(its_driver)) as driver:
        yield driver


def resize(driver: webdriver.Chrome, width: int, height: int) -> None:
    metrics = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
    driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
