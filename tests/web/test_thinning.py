import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from tailwatch.web.series import row_type
from tailwatch.web.thinning import thin


def random_rows(count, seed, exception_rate):
    draws, rows = np.random.default_rng(seed), np.zeros(count, row_type(2))
    rows["number"] = np.arange(1, count + 1)
    rows["loss"] = draws.standard_t(3, count)
    rows["values"] = draws.normal(size=(count, 2))
    rows["values"][0] = np.nan
    rows["exception"][:, 0] = draws.random(count) < exception_rate
    return rows


def thinned_in_steps(rows, allowance, steps):
    kept = rows[:0]
    for part in np.array_split(rows, steps):
        kept = thin(np.concatenate([kept, part]), allowance)
    return kept


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.integers(2, 5000), st.integers(20, 400), st.integers(1, 9), st.integers(0, 99))
def test_extremes_and_the_last_row_survive_within_the_allowance(count, allowance, steps, seed):
    rows = random_rows(count, seed, exception_rate=0.2)
    kept = thinned_in_steps(rows, allowance, steps)
    assert len(kept) <= allowance
    assert np.all(np.diff(kept["number"]) > 0)
    assert kept["number"][-1] == count
    assert (kept["loss"].min(), kept["loss"].max()) == (rows["loss"].min(), rows["loss"].max())
    assert np.array_equal(np.nanmax(kept["values"], axis=0), np.nanmax(rows["values"], axis=0))


def test_exceptions_that_fit_are_all_kept_with_the_forecast_that_they_beat():
    rows = random_rows(10_000, 1, exception_rate=0.005)
    exceptions = rows["number"][rows["exception"][:, 0]]
    kept = thinned_in_steps(rows, 400, steps=20)
    assert {*exceptions, *(exceptions - 1)} - {0} <= set(kept["number"])


def test_of_too_many_exceptions_the_largest_are_kept():
    rows = random_rows(10_000, 2, exception_rate=0.3)
    largest = np.sort(rows["loss"][rows["exception"][:, 0]])[-100:]
    assert set(largest) <= set(thinned_in_steps(rows, 400, steps=20)["loss"])
