"""A monitor stored in any format carries on as it did in the release that stored it."""

import pickle

import numpy as np
import pytest

from tailwatch import Monitor, parse_config
from tests.compatibility import stored
from tests.compatibility.comparing import assert_same, under_todays_rules
from tests.compatibility.resuming import resume_monitor

KINDS = "monitor-*", "days*", "firm*", "levels*"


@pytest.fixture(
    params=[path for kind in KINDS for path in stored.paths(kind)],
    ids=stored.label,
)
def sample(request):
    return read(request.param)


def read(path):
    sample = stored.read(path)
    return sample | {"shown": under_todays_rules(sample["shown"], path)}


def assert_resumes(monitor, sample):
    assert_same(sample["shown"], resume_monitor(monitor, sample["stages"]))


def test_a_snapshot_resumes_under_the_config_that_it_holds(sample):
    assert_resumes(Monitor.restore(sample["snapshot"]), sample)


def test_a_snapshot_resumes_under_the_same_config_read_today(sample):
    assert_resumes(Monitor.restore(sample["snapshot"], parse_config(sample["config"])), sample)


def test_nothing_is_lost_when_it_is_stored_again_in_todays_format(sample):
    assert_resumes(Monitor.restore(Monitor.restore(sample["snapshot"]).snapshot()), sample)


@pytest.mark.parametrize("path", stored.paths("monitor-tracking*"), ids=stored.label)
def test_a_pickled_monitor_resumes(path):
    sample = read(path)
    monitor = pickle.loads(sample["pickle"])
    assert monitor.config.model_dump() == parse_config(sample["config"]).model_dump()
    assert_resumes(monitor, sample)


def test_tracked_contributions_end_nearer_the_truth_than_the_first_releases():
    """The feed's components are independent and normal, so a share is one of the variance."""
    variances = {"rates": 0.49, "fx": 0.25, "credit": 0.16, "remainder": 0.04}

    def error(shown):
        figures = [record["measures"]["es_975"] for record in shown[-1]["records"]]
        return np.linalg.norm(
            [
                figure["contributions"][name] / figure["value"] - variance / sum(variances.values())
                for figure in figures
                for name, variance in variances.items()
                if "contributions" in figure
            ]
        )

    sample = stored.read(stored.paths("monitor-tracking*")[0])
    today = resume_monitor(Monitor.restore(sample["snapshot"]), sample["stages"])
    assert error(today) < error(sample["shown"])
