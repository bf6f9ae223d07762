"""Quick forms of `python -m benchmarks.accuracy`."""

from benchmarks.accuracy import coverage, efficiency, roots


def test_var_and_es_are_as_accurate_as_keeping_all_the_data_in_any_unit(rng):
    assert efficiency.measure(rng, runs=150, peers={}).misses == []


def test_intervals_cover_the_truth_as_often_as_they_claim(rng):
    assert coverage.measure(rng, runs=2000).misses == []


def test_the_oce_root_is_as_accurate_as_solving_on_the_whole_sample(rng):
    assert roots.measure(rng, runs=60).misses == []
