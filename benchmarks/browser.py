"""Headless Chromium on a report, for the browser tests and for benchmarks/reports.py."""

import json
import os
import shutil
from pathlib import Path
from typing import Any, Self

_FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-sync --disable-dev-shm-usage "
    "--disable-background-networking --disable-component-update"
)
_PATIENCE = 90  # seconds, on a machine that is busy with other work
_IS_IDLE = """return performance.getEntriesByName("opened").length > 0
    && document.querySelector(".explorer")?.ariaBusy !== "true";"""
# Where a point of a chart lies in the window, once it has been scrolled to the middle.
_PLACE = """const [plot, x, y] = [document.querySelector(arguments[0]), arguments[1], arguments[2]];
    plot.scrollIntoView({ block: "center" });
    const { xaxis, yaxis } = plot._fullLayout, box = plot.getBoundingClientRect();
    return [box.left + xaxis._offset + xaxis.d2p(x), box.top + yaxis._offset + yaxis.d2p(y)];"""


def find_programs() -> tuple[str, str] | None:
    """The browser and its driver, if both are on the PATH."""
    names = ("chromium", "chromium-browser", "google-chrome")
    browser, driver = (
        next(filter(None, map(shutil.which, names)), None),
        shutil.which("chromedriver"),
    )
    return (browser, driver) if browser and driver else None


class Browser:
    """One window, with a new profile in this folder."""

    def __init__(self, profile: Path) -> None:
        from selenium import webdriver

        options = webdriver.ChromeOptions()
        options.binary_location, driver = find_programs()
        for flag in (*_FLAGS.split(), f"--user-data-dir={profile}"):
            options.add_argument(flag)
        if hasattr(os, "geteuid") and os.geteuid() == 0:  # Chromium's sandbox refuses root
            options.add_argument("--no-sandbox")
        options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
        self.driver = webdriver.Chrome(options, webdriver.ChromeService(driver))
        self.driver.execute_cdp_cmd("Performance.enable", {"timeDomain": "threadTicks"})
        self.resize(1280, 900)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.driver.quit()

    def resize(self, width: int, height: int) -> None:
        """Set the size of the page's view, in pixels."""
        metrics = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        self.driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)

    def open(self, report: Path) -> float:
        """Open a report. Gives the seconds until its explorer was drawn."""
        self.driver.get("about:blank")
        self.requests()
        self.driver.get(report.resolve().as_uri())
        self.wait()
        return self.run('return performance.getEntriesByName("opened")[0].startTime') / 1000

    def busy_seconds(self) -> float:
        """The CPU time of the page's main thread so far."""
        metrics = self.driver.execute_cdp_cmd("Performance.getMetrics", {})["metrics"]
        return next(each["value"] for each in metrics if each["name"] == "TaskDuration")

    def run(self, script: str, *arguments: Any) -> Any:
        """What a script returns."""
        return self.driver.execute_script(script, *arguments)

    def wait(self, script: str = _IS_IDLE) -> None:
        """Until a script returns true; by default, until the explorer has been drawn."""
        from selenium.webdriver.support.wait import WebDriverWait

        WebDriverWait(self.driver, _PATIENCE, 0.05).until(lambda _: self.run(script))

    def part(self, name: str) -> Any:
        """An element of the explorer."""
        return self.driver.find_element("css selector", f'[data-part="{name}"]')

    def click_at(self, chart: str, x: Any, y: Any) -> None:
        """Click a point of a chart with the mouse, by its place on the chart's axes."""
        from selenium.webdriver.common.actions.action_builder import ActionBuilder

        actions = ActionBuilder(self.driver, duration=0)
        actions.pointer_action.move_to_location(*map(round, self.run(_PLACE, chart, x, y)))
        actions.pointer_action.pause(
            0.3
        ).click()  # Plotly takes a click for what it last pointed at
        actions.perform()
        self.wait()

    def complaints(self) -> list[str]:
        """What the console has said since this was last asked."""
        return [entry["message"] for entry in self.driver.get_log("browser")]

    def requests(self) -> list[str]:
        """What the page has asked for since this was last asked, other than itself."""
        events = (
            json.loads(each["message"])["message"] for each in self.driver.get_log("performance")
        )
        sent = (e["params"] for e in events if e["method"] == "Network.requestWillBeSent")
        urls = (p["request"]["url"] for p in sent if p["documentURL"].startswith("file:"))
        return [
            url
            for url in urls
            if not url.startswith(("data:", "blob:")) and not url.endswith("report.html")
        ]
