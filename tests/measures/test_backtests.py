import itertools
import math

import numpy as np
import pytest
from scipy import stats

from tailwatch import measures as m


@pytest.mark.parametrize(
    ("exceptions", "observations", "level", "statistic", "p_value"),
    [
        (57, 1043, 0.95, 0.46147, 0.49694),
        (0, 250, 0.99, 5.025168, 0.024982),
        (200, 20_000, 0.99, 0, 1),
        (0, 0, 0.99, 0, 1),
    ],
)
def test_kupiec_gives_the_reference_values(exceptions, observations, level, statistic, p_value):
    assert m.kupiec(exceptions, observations, level) == pytest.approx(
        (statistic, p_value), abs=5e-6
    )


@pytest.mark.parametrize(("hits", "trials"), [(1, 1), (3, 50), (250, 250), (10_005_000, 10**9)])
def test_kupiec_is_the_binomial_likelihood_ratio(hits, trials):
    observed, expected = [hits, trials - hits], [trials * 0.01, trials * 0.99]
    g_test = stats.power_divergence(observed, expected, lambda_="log-likelihood")
    assert m.kupiec(hits, trials, 0.99) == pytest.approx(tuple(g_test), rel=1e-6)


@pytest.mark.parametrize("counts", [(932, 53, 53, 4), (240, 5, 5, 0), (90, 1, 1, 8), (0, 4, 4, 0)])
def test_christoffersen_is_the_g_test_of_the_transition_table(counts):
    g_test = stats.chi2_contingency(np.reshape(counts, (2, 2)), False, "log-likelihood")
    assert m.christoffersen(*counts) == pytest.approx((g_test.statistic, g_test.pvalue))


@pytest.mark.parametrize("counts", [(249, 0, 0, 0), (0, 0, 0, 9), (9, 1, 0, 0), (0, 0, 0, 0)])
def test_a_table_with_an_empty_row_or_column_shows_no_clustering(counts):
    assert m.christoffersen(*counts) == pytest.approx((0, 1), abs=1e-7)


def test_basel_zones_for_a_year_of_days():
    zones = [m.basel_zone(exceptions, 250, 0.99) for exceptions in range(251)]
    assert zones == ["green"] * 5 + ["amber"] * 5 + ["red"] * 241


@pytest.mark.parametrize("level", [0.5, 0.975, 0.99, 0.9999])
def test_zones_change_where_the_binomial_distribution_says(level):
    sizes = [*range(3, 300, 7), 1001, 31_416, 10**6, 10**9]
    for size, border in itertools.product(sizes, [0.95, 0.9999]):
        first = int(stats.binom.ppf(border, size, 1 - level))
        counts = np.arange(max(first - 2, 1), min(first + 2, size) + 1)
        chances = stats.binom.cdf(counts, size, 1 - level)
        expected = np.select([chances < 0.95, chances < 0.9999], ["green", "amber"], "red")
        assert [m.basel_zone(count, size, level) for count in counts.tolist()] == expected.tolist()


@pytest.mark.parametrize("observations", [0, 1, 5])
def test_no_exception_is_green_however_short_the_sample(observations):
    assert m.basel_zone(0, observations, 0.99) == "green"


def test_a_series_is_scored_as_by_hand():
    losses = [1, 3, 4, 0, 2, 0, 6, 0, 0, 0]
    result = m.backtest(losses, var=[2] * 10, level=0.9, es=[4] * 10)
    assert (result.observations, result.exceptions) == (10, 3)
    assert result.expected == pytest.approx(1)
    assert result.kupiec == m.kupiec(3, 10, 0.9)
    assert result.independence == m.christoffersen(4, 2, 2, 1)
    both = result.kupiec.statistic + result.independence.statistic
    assert result.conditional_coverage == pytest.approx((both, stats.chi2.sf(both, 2)))
    assert result.zone == "amber"
    assert result.z2 == pytest.approx(1 - (3 + 4 + 6) / 4)


def test_z2_is_near_zero_for_true_forecasts():
    distribution, size = m.Gaussian(), 400_000
    losses = np.random.default_rng(0).standard_normal(size)
    var, es = np.full(size, distribution.var(0.975)), np.full(size, distribution.es(0.975))
    assert abs(m.backtest(losses, var, 0.975, es).z2) < 5 / math.sqrt(size * 0.025)


def test_z2_is_unknown_without_a_positive_es():
    assert m.backtest([1], [0], 0.9).z2 is None
    assert m.backtest([1], [0], 0.9, es=[0]).z2 is None


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: m.kupiec(5, 4, 0.99), "exceptions"),
        (lambda: m.kupiec(1, 4, 99), "level"),
        (lambda: m.basel_zone(-1, 4, 0.99), "exceptions"),
        (lambda: m.christoffersen(1, -1, 0, 0), "negative"),
        (lambda: m.z2(0, 0, 0.99), "observations"),
        (lambda: m.backtest([1, 2], [1], 0.99), "each of 2 losses"),
        (lambda: m.backtest([1], [math.nan], 0.99), r"var\[0\] is nan"),
    ],
)
def test_bad_input_is_refused_with_its_cause(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
