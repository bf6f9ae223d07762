import pytest

from tests.support.console import ConsoleSite
from tests.support.web import DAY_LIMIT
from tests.web.browser.conftest import browser, complaints, page

__all__ = ["browser", "complaints", "page"]


@pytest.fixture
def serve(tmp_path):
    """Start a console that has heard from one worker, which cannot be asked."""
    sites = []

    def start(**settings):
        site = ConsoleSite(str(tmp_path / "console.db"), {"limits": [DAY_LIMIT]} | settings)
        sites.append(site)
        site.beat(url=f"{site.url}/no-worker")
        return site

    yield start
    for site in sites:
        site.close()
