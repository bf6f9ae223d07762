import math
import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from tailwatch import measures as m

quick = settings(derandomize=True, deadline=None, max_examples=50)
samples = st.lists(st.integers(-20, 20), min_size=1, max_size=200)
pairs = st.lists(st.tuples(st.integers(-20, 20), st.integers(-20, 20)), min_size=1, max_size=40)
per_mille = st.integers(1, 999)
coherent_distortions = st.sampled_from(
    [
        m.PowerDistortion(0.8),
        m.ExponentialDistortion(10),
        m.DualPowerDistortion(3),
        m.WangDistortion(1),
        m.WeightedVar([0.5, 0.9], [0.3, 0.7]),
        m.UniformWeightedVar(0.8),
        m.StepSpectrum([0, 0.7], [1, 5]),
    ]
)


def rational_var_es(losses, level):
    """The definitions, in exact arithmetic."""
    var = sorted(losses)[math.ceil(len(losses) * level) - 1]
    return var, var + Fraction(sum(max(loss - var, 0) for loss in losses), len(losses)) / (
        1 - level
    )


@pytest.mark.parametrize(
    ("losses", "level", "var", "es"),
    [
        pytest.param([7], 0.99, 7, 7, id="one observation"),
        pytest.param([0] * 99 + [100], 0.95, 0, 20, id="ties at the quantile"),
        pytest.param(range(1, 11), 0.9, 9, 10, id="rounding at 0.9"),
        pytest.param(range(1, 101), 0.9, 90, 95.5, id="rounding at 0.9 of 100"),
        pytest.param(range(1, 101), 0.55, 55, 78, id="rounding at 0.55"),
        pytest.param(range(1, 51), 0.99, 50, 50, id="tail under one observation"),
        pytest.param([-1, -2, -3, -4, -5], 0.8, -2, -1, id="sure profit"),
    ],
)
def test_small_samples_give_the_defined_values(losses, level, var, es):
    assert m.var(losses, level) == var
    assert m.es(losses, level) == pytest.approx(es, rel=1e-14)


@quick
@given(samples, per_mille)
def test_var_and_es_match_exact_arithmetic(losses, level):
    var, es = rational_var_es(losses, Fraction(level, 1000))
    assert m.var(losses, level / 1000) == var
    assert m.es(losses, level / 1000) == pytest.approx(es)
    assert m.distortion_risk(losses, m.WeightedVar([level / 1000])) == pytest.approx(es)


def test_every_percentile_of_a_hundred_losses_is_its_own_rank():
    for weights in (None, [0.01] * 100):
        assert [m.var(range(1, 101), k / 100, weights) for k in range(1, 100)] == [*range(1, 100)]


@quick
@given(pairs, per_mille)
def test_weights_count_as_repeats(rows, level):
    losses, counts = np.array([*rows, (0, 1)]).T
    counts = np.abs(counts)
    repeated, level = np.repeat(losses, counts), level / 1000
    assert m.var(losses, level, counts / 7) == m.var(repeated, level)
    assert m.es(losses, level, counts / 7) == pytest.approx(m.es(repeated, level))


def test_var_punishes_diversifying_a_bond_portfolio_and_es_does_not():
    """Frikha's hundred bonds."""
    defaults = np.arange(101)
    spread, spread_odds = 105 * defaults - 500, stats.binom.pmf(defaults, 100, 0.02)
    single, single_odds = [-500, 10_000], [0.98, 0.02]
    assert (m.var(single, 0.95, single_odds), m.var(spread, 0.95, spread_odds)) == (-500, 25)
    assert m.es(spread, 0.95, spread_odds) < m.es(single, 0.95, single_odds)


@quick
@given(pairs, coherent_distortions)
def test_concave_distortions_obey_the_four_axioms(rows, distortion):
    first, second = np.array(rows, dtype=float).T

    def risk(losses):
        return m.distortion_risk(losses, distortion)

    assert risk(first + 3) == pytest.approx(risk(first) + 3)
    assert risk(1e9 * first) / 1e9 == pytest.approx(risk(first))
    assert risk(first) <= risk(np.maximum(first, second)) + 1e-9
    assert risk(first + second) <= risk(first) + risk(second) + 1e-9


@quick
@given(pairs, coherent_distortions, st.sampled_from([1, 1.5, 2, 4]))
def test_risks_differ_by_no_more_than_the_error_bound(rows, distortion, order):
    first, second = np.array([*rows, (0, 1)], dtype=float).T
    distance = np.mean(np.abs(first - second) ** order) ** (1 / order)
    gap = m.distortion_risk(first, distortion) - m.distortion_risk(second, distortion)
    assert abs(gap) <= distortion.error_constant(order) * distance + 1e-9


@quick
@given(pairs, coherent_distortions)
def test_the_worst_case_density_attains_the_risk_and_bounds_any_other(rows, distortion):
    first, second = np.array(rows, dtype=float).T
    density = m.worst_case_density(first, distortion)
    assert density.min() >= 0
    assert density.mean() == pytest.approx(1)
    assert np.mean(density * first) == pytest.approx(m.distortion_risk(first, distortion))
    assert np.mean(density * second) <= m.distortion_risk(second, distortion) + 1e-9


def test_the_worst_case_density_is_averaged_across_an_atom():
    density = m.worst_case_density([5, 9, 5, 1, 7], m.WeightedVar([0.7]), [2, 1, 2, 5, 0])
    assert density == pytest.approx([5 / 3, 10 / 3, 5 / 3, 0, 0])


@pytest.mark.parametrize("distortion", [m.UniformWeightedVar(0.9), m.WeightedVar([0.9])])
def test_losses_outside_the_tail_change_nothing(distortion):
    losses = np.arange(100.0)
    changed = np.where(losses < 89, -1e17, losses)
    assert m.distortion_risk(changed, distortion) == m.distortion_risk(losses, distortion)


@quick
@given(pairs, st.integers(1, 9))
def test_tail_dominance_means_no_larger_es_at_any_higher_level(rows, tenths):
    first, second = (list(column) for column in zip(*rows, strict=True))
    steps = 10 * len(rows)
    levels = [Fraction(k, steps) for k in range(tenths * len(rows), steps)]
    expected = all(rational_var_es(first, a)[1] <= rational_var_es(second, a)[1] for a in levels)
    assert m.tail_dominates(first, second, tenths / 10) is expected


def test_crossing_tails_dominate_in_neither_direction():
    steady, spiky = [0, 0, 6, 6], [0, 0, 1, 9]
    assert not m.tail_dominates(steady, spiky, 0.5)
    assert not m.tail_dominates(spiky, steady, 0.5)
    assert m.tail_dominates([0, 6], spiky, 0.75, weights=[1, 1])


def test_a_distribution_dominates_itself_however_it_is_written():
    assert m.tail_dominates([0.1, 0.7], [0.1] * 7 + [0.7] * 3, 0.2, weights=[0.7, 0.3])
    assert m.tail_dominates([0.1] * 7 + [0.7] * 3, [0.1, 0.7], 0.2, other_weights=[0.7, 0.3])


@pytest.mark.parametrize("measure", [m.var, m.es])
@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([1, math.nan], 0.5), r"losses\[1\] is nan"),
        (([math.inf], 0.5), r"losses\[0\] is inf"),
        (([], 0.5), "empty"),
        (([[1, 2]], 0.5), "one-dimensional"),
        (([1], 99), "level"),
        (([1], math.nan), "level"),
        (([1, 2], 0.5, [1]), "2 entries"),
        (([1, 2], 0.5, [1, -1]), "negative"),
        (([1, 2], 0.5, [0, 0]), "all be zero"),
    ],
)
def test_bad_input_is_refused_with_its_cause(measure, arguments, cause):
    with pytest.raises(ValueError, match=cause):
        measure(*arguments)


def test_ordinary_use_does_not_import_scipy():
    script = (
        "import sys; from tailwatch import measures as m;"
        "m.ExponentialDistortion(10).error_constant(2); m.WangDistortion(1);"
        "m.backtest([1, 3], [2, 2], 0.99); m.fit_distortion({'log': -2});"
        "sys.exit('scipy' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
