"""Today's worker takes over the topics of a killed worker of any format."""

import pytest

from tailwatch.monitor import compile_kernels
from tests.compatibility import stored
from tests.compatibility.comparing import assert_same, under_todays_rules
from tests.compatibility.group import resume_group, resume_groups
from tests.support.broker import NEEDS, available
from tests.support.requirements import require

OLDEST, *LATER = stored.paths("group.json.gz")


@pytest.mark.parametrize(
    "path",
    [OLDEST, *(pytest.param(path, marks=pytest.mark.long) for path in LATER)],
    ids=stored.label,
)
def test_a_worker_carries_on_from_a_killed_one(path, tmp_path):
    require(available(), NEEDS)
    compile_kernels()
    sample = stored.read(path)
    shown = resume_group(path.with_name("group-kafka.tar.xz"), sample, tmp_path)
    assert_same(under_todays_rules(sample["shown"], path), shown)
    for then, now in zip(sample["shown"], shown, strict=True):
        assert now["records"].keys() == then["records"].keys()
        assert now["alerts"].keys() == then["alerts"].keys()


@pytest.mark.parametrize("path", [OLDEST, *LATER], ids=stored.label)
def test_the_sample_has_events_at_every_stage_of_their_way(path):
    sample = stored.read(path)
    spans = [sample["counts"][span] for span in ("checkpointed", "routed", "unread", "further")]
    assert 0 < spans[0]["split"] < spans[1]["split"] < spans[2]["split"] < spans[3]["split"]
    assert spans[0]["idle"] == spans[3]["idle"] > 0
    last = sample["shown"][-1]
    assert last["records"]["plain-ids"]["feed"]["duplicates"] == 6  # three since the checkpoint
    raised = {alert["limit"] for alerts in last["alerts"].values() for alert in alerts}
    assert raised == {"ok", "warning", "breach", "temporary", "ending", "lingering", "var", "part"}


@pytest.mark.parametrize("path", stored.paths("changes*"), ids=stored.label)
def test_groups_carry_on_from_their_checkpoint_and_the_changes_after_it(path):
    sample = stored.read(path)
    assert_same(sample["shown"], resume_groups(sample))
    for kind in (b"changes", b"progress", b"command", b"rules"):
        assert any(kind in value[:24] for value in sample["changes"])
