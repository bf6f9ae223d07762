import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support.requirements import require

PATIENCE_MS = 60_000


@pytest.fixture(scope="module")
def browser():
    # Not for the whole session: while Playwright runs, its thread cannot start an event loop.
    # The headless shell is the same engine, and opens a page in a fraction of the time.
    names = ("chromium-headless-shell", "chromium", "chromium-browser", "google-chrome")
    path = next(filter(None, map(shutil.which, names)), None)
    require(path, "Chromium (apt-get install chromium)")
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=["--disable-gpu"])


@pytest.fixture
def complaints():
    """What the console and the page's scripts reported. A test must leave none."""
    return []


@pytest.fixture
def page(serve, browser, complaints):
    """Closed before the servers that ``serve`` started, so that it never sees them go."""

    def note(message):
        if message.type in ("error", "warning"):
            complaints.append(message.text)

    page = browser.new_page(viewport={"width": 1440, "height": 900})
    page.set_default_timeout(PATIENCE_MS)
    page.on("console", note)
    page.on("pageerror", lambda error: complaints.append(str(error)))
    yield page
    page.close()
    assert complaints == []
