"""Reports in headless Chromium. These tests are skipped where it or its driver is missing."""

import pytest

from benchmarks.browser import Browser, find_programs


@pytest.fixture(scope="session")
def _browser(tmp_path_factory):
    pytest.importorskip("selenium")
    if find_programs() is None:
        pytest.skip("needs chromium and chromedriver")
    with Browser(tmp_path_factory.mktemp("profile")) as browser:
        yield browser


@pytest.fixture
def browser(_browser):
    """A browser that must end the test with no complaint, having fetched nothing."""
    yield _browser
    assert _browser.complaints() == []
    assert _browser.requests() == []
