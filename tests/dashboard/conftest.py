import os
import shutil
from importlib.util import find_spec

import pytest

from tests.dashboard.screen import WALL, Screen
from tests.service.conftest import make_site, no_outside_settings, served, site, sqlite_url  # noqa: F401

QUIET = ("quic", "gpu", "background-networking", "component-update", "sync")


@pytest.fixture
def url(sqlite_url):  # noqa: F811
    """The page cannot tell one database from another."""
    return sqlite_url


@pytest.fixture(scope="package")
def browser():
    """Not for the whole session: Playwright keeps an event loop running in the main thread."""
    path = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if not (path and find_spec("playwright")):
        give_up = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        give_up("browser tests need chromium on PATH, and the extra `browser`")
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=60_000)
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=path, args=[f"--disable-{part}" for part in QUIET])
        yield chromium
        chromium.close()


@pytest.fixture
def screen(browser, site, monkeypatch):  # noqa: F811
    """A browser tab. Every test fails on a console error that it did not allow, and on a request to anywhere else."""
    monkeypatch.setattr("app.runs.scheduler.STALLED_SECONDS", 3600)  # the tests turn the scheduler by hand
    with browser.new_context(viewport=WALL, timezone_id="America/Los_Angeles") as context:
        context.set_default_timeout(60_000)
        shown = Screen(context.new_page(), site)
        yield shown
    assert shown.errors() == []
    assert shown.outside_requests == []
