import time
from itertools import islice

import numpy as np
from scipy import stats

from tailwatch.cli.simulation.feed import Feed, live_batches
from tailwatch.config.clock import SECOND

START = 1_700_000_000 * SECOND


def test_a_seed_gives_the_same_events_however_they_are_fetched():
    def pnl(seed, seconds):
        feed = Feed(seed, START)
        return np.concatenate([feed.until(START + second * SECOND).pnl for second in seconds])

    assert np.array_equal(pnl(1, [0, 9]), pnl(1, [-5, 2, 2, 1, 9]))
    assert not np.array_equal(pnl(1, [0, 9]), pnl(2, [0, 9]))


def test_live_events_come_in_order_and_never_from_the_future():
    newest = 0
    for batch in islice(live_batches(0), 4):
        assert newest < batch.ts.min() <= batch.ts.max() <= time.time_ns()
        newest = batch.ts.max()


def test_components_add_up_to_the_pnl():
    batch = Feed(0, START).until(START)
    counts = np.diff(batch.components.start)
    sums = np.bincount(np.repeat(np.arange(len(batch)), counts), batch.components.pnl, len(batch))
    assert 0 < np.count_nonzero(counts) < len(batch)
    np.testing.assert_allclose(sums[counts > 0], batch.pnl[counts > 0], rtol=0, atol=1e-9)


def test_calm_desks_have_fat_tails_and_clustered_volatility():
    batch = Feed(0, START).until(START)
    pnl = batch.pnl.reshape(-1, len(batch.names))[-3000:]
    pnl = (pnl - pnl.mean(axis=0)) / pnl.std(axis=0)
    assert stats.kurtosistest(pnl.ravel(), alternative="greater").pvalue < 1e-4
    sizes = np.abs(pnl)
    assert (
        stats.pearsonr(sizes[1:].ravel(), sizes[:-1].ravel(), alternative="greater").pvalue < 1e-4
    )
