"""Quick forms of `python -m benchmarks.accuracy`."""

from benchmarks.accuracy import coverage, efficiency, roots


def test_var_and_es_are_as_accurate_as_keeping_all_the_data_in_any_unit(rng):
    """By resampling, the ratios vary by 0.013 and 0.0004, so the targets are 11 such away."""
    assert efficiency.measure(rng, runs=150, peers={}).misses == []


def test_intervals_cover_the_truth_as_often_as_they_claim(rng):
    """The true rates are 94.5% to 95.9%, with a binomial standard error of 0.5% at most.

    The targets of 92% and 98% are then about five standard errors from the nearest.
    """
    assert coverage.measure(rng, runs=2000).misses == []


def test_the_oce_root_is_as_accurate_as_solving_on_the_whole_sample(rng):
    """On the same draws the roots differ by about 0.0003, and both err by 0.02."""
    assert roots.measure(rng, runs=60).misses == []
