import math

import numpy as np
import pytest
from scipy import integrate, stats

from tailwatch import measures as m

LOCATION = np.array([0.1, -0.2, 0.0])
DISPERSION = np.array([[4, 1, -1.5], [1, 2, -0.5], [-1.5, -0.5, 1]])
HOLDINGS = np.array([1, 0.5, 1])


@pytest.mark.parametrize("level", [0.2, 0.5, 0.99])
@pytest.mark.parametrize(
    ("distribution", "reference"),
    [
        (m.Gaussian(3, 2), stats.norm(3, 2)),
        (m.Student(4, 3, 2), stats.t(4, 3, 2)),
        (m.Laplace(3, 2), stats.laplace(3, 2)),
        (m.Pareto(3, 2), stats.pareto(3, scale=2)),
        (m.Lognormal(1, 0.5), stats.lognorm(0.5, scale=math.e)),
    ],
    ids=lambda distribution: type(distribution).__name__,
)
def test_closed_forms_match_numerical_integration(distribution, reference, level):
    var = reference.ppf(level)
    excess = integrate.quad(reference.sf, var, math.inf)[0]
    assert distribution.var(level) == pytest.approx(var)
    assert distribution.es(level) == pytest.approx(var + excess / (1 - level))


@pytest.mark.parametrize(
    "distribution", [m.Student(1), m.Pareto(1), m.Elliptical([0], [[1]], df=1)]
)
def test_es_is_infinite_without_a_mean(distribution):
    assert distribution.es(0.99) == math.inf
    assert math.isfinite(distribution.var(0.99))


@pytest.mark.parametrize("df", [None, 6])
def test_es_contributions_are_the_components_mean_losses_in_the_tail(df):
    distribution = stats.multivariate_t(LOCATION, DISPERSION, df=df or math.inf)
    draws = distribution.rvs(300_000, random_state=0) * HOLDINGS
    book = m.Elliptical(LOCATION, DISPERSION, df)
    tail = draws[draws.sum(axis=1) > book.var(0.95, HOLDINGS)]
    assert len(tail) == pytest.approx(15_000, abs=5 * math.sqrt(15_000))
    error = np.abs(book.es_contributions(0.95, HOLDINGS) - tail.mean(axis=0))
    assert (error < 5 * stats.sem(tail)).all()


def test_contributions_are_derivatives_that_add_up():
    book = m.Elliptical(LOCATION, DISPERSION, df=5)
    bumps = 1e-6 * np.diag(HOLDINGS)
    for total, contributions in [
        (book.var, book.var_contributions),
        (book.es, book.es_contributions),
    ]:
        slopes = [(total(0.99, HOLDINGS + b) - total(0.99, HOLDINGS - b)) / 2e-6 for b in bumps]
        assert contributions(0.99, HOLDINGS) == pytest.approx(slopes)
        assert contributions(0.99, HOLDINGS).sum() == pytest.approx(total(0.99, HOLDINGS))


def test_a_perfect_hedge_leaves_only_the_mean():
    book = m.Elliptical([1, 2], [[1, -1], [-1, 1]])
    assert book.es(0.99) == 3
    assert book.es_contributions(0.99).tolist() == [1, 2]


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: m.Gaussian(std=-1), "std"),
        (lambda: m.Student(0), "df"),
        (lambda: m.Laplace(math.nan), "location"),
        (lambda: m.Pareto(3).es(1), "level"),
        (lambda: m.Lognormal().var(0), "level"),
        (lambda: m.Elliptical([0, 0], [[1]]), "shape"),
        (lambda: m.Elliptical([0, 0], [[1, 2], [2, 1]]), "semi-definite"),
        (lambda: m.Elliptical([0], [[1]]).es(0.9, [1, 1]), "holdings"),
        (lambda: m.Elliptical([0], [[1]], df=1).es_contributions(0.9), "infinite"),
    ],
)
def test_bad_input_is_refused_with_its_cause(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
