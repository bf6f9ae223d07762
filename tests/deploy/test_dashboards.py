import json
from itertools import combinations

import pytest

from deploy import dashboards
from tests.deploy.monitoring import DEPLOY, load

COMMITTED = {path.name: path.read_text(encoding="utf-8") for path in dashboards.FOLDER.iterdir()}


def test_the_committed_files_are_what_the_code_builds():
    assert dashboards.render() == COMMITTED, "run: python -m deploy.dashboards"


@pytest.mark.parametrize("name", COMMITTED)
def test_panels_fit_the_grid_without_overlapping(name):
    def cells(x, y, w, h):
        assert x + w <= 24
        return {(column, row) for column in range(x, x + w) for row in range(y, y + h)}

    areas = [cells(**panel["gridPos"]) for panel in json.loads(COMMITTED[name])["panels"]]
    assert not any(one & other for one, other in combinations(areas, 2))


@pytest.mark.parametrize("name", COMMITTED)
def test_queries_go_to_the_provisioned_datasource(name):
    (source,) = load(DEPLOY / "grafana/provisioning/datasources/prometheus.yml")["datasources"]
    panels = json.loads(COMMITTED[name])["panels"]
    used = {target["datasource"]["uid"] for panel in panels for target in panel["targets"]}
    assert used == {source["uid"]}
