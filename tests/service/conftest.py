import pytest

from tailwatch.service.app import compile_all
from tests.support.deployment import Deployment
from tests.support.kafka import shared_broker


@pytest.fixture
def deploy(tmp_path):
    """Set up groups of workers on a broker of the test's choosing."""
    compile_all()  # here, once, rather than in several workers at a time
    deployments = []

    def make(address, **options):
        deployments.append(Deployment(address, tmp_path, **options))
        return deployments[-1]

    yield make
    for deployment in deployments:
        deployment.close()


@pytest.fixture
def group(deploy):
    return deploy(shared_broker().address)
