import pytest

from tests.support.broker import NEEDS, available
from tests.support.cluster import Cluster
from tests.support.requirements import require


@pytest.fixture(scope="session")
def _running_cluster(tmp_path_factory):
    require(available(), NEEDS)
    with Cluster(tmp_path_factory.mktemp("cluster")) as cluster:
        yield cluster


@pytest.fixture
def cluster(_running_cluster):
    """With every broker up and in sync."""
    _running_cluster.heal()
    return _running_cluster


@pytest.fixture
def group(cluster, deploy):
    group = deploy(cluster.address_of(), copies=3)
    yield group
    assert "Traceback" not in group.logs()
