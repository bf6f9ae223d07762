import pytest

from tests.support.web import Site, live_of


@pytest.fixture
def serve():
    """Start a server for live state with the given settings."""
    sites = []

    def start(settings=None, **options):
        sites.append(Site(live_of(settings, **options)))
        return sites[-1]

    yield start
    for site in sites:
        site.close()
