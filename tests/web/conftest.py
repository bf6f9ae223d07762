import pytest

from tests.support.web import Site, hub_of


@pytest.fixture
def serve():
    """Start a server for a hub with the given settings."""
    sites = []

    def start(settings=None, **options):
        sites.append(Site(hub_of(settings, **options)))
        return sites[-1]

    yield start
    for site in sites:
        site.close()
