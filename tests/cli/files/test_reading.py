from pathlib import Path

import numpy as np
import pytest

from tests.support.command import write_pnl

CHANGES = np.random.default_rng(4).standard_t(4, 500)


@pytest.mark.parametrize(
    ("values", "feed", "remarked"),
    [
        (CHANGES.cumsum(), "increment", True),
        (CHANGES.cumsum(), "running", False),
        (CHANGES + 100, "increment", False),
        (np.full(500, 0.1), "increment", False),
    ],
)
def test_totals_read_as_changes_get_a_remark(tailwatch, values, feed, remarked):
    Path("feed.toml").write_text(f'[defaults]\nfeed = "{feed}"')
    result = tailwatch("replay", write_pnl([("a", v) for v in values]), "--config", "feed.toml")
    assert result.status == 0
    assert ('feed = "running"' in result.err) == remarked
