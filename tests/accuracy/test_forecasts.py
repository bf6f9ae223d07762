"""Quick forms of `python -m benchmarks.forecasts`, on the index prices that `arch` ships."""

import numpy as np
import pytest
from arch.data import nasdaq, sp500

from benchmarks.forecasts import reaction, scoring, whole_series
from benchmarks.forecasts.methods import METHODS, START
from benchmarks.forecasts.monitored import Series, read_series
from tailwatch.measures import Gaussian


@pytest.fixture(scope="module")
def series():
    """The daily losses of a million in each index, 1999 to 2018."""
    prices = {"sp500": sp500.load()["Adj Close"], "nasdaq": nasdaq.load()["Adj Close"]}
    return {
        name: Series(-1e6 * each.pct_change().to_numpy()[1:], each.index.as_unit("ns").asi8[1:])
        for name, each in prices.items()
    }


@pytest.fixture(scope="module")
def scores(series):
    return {name: scoring.score_methods(each) for name, each in series.items()}


def test_default_forecasts_meet_the_pinball_target_on_real_markets(scores):
    assert (
        np.mean([each["Tailwatch"].pinball for each in scores.values()]) <= scoring.PINBALL_TARGET
    )


def test_the_sp500_passes_kupiec(scores):
    assert scores["sp500"]["Tailwatch"].kupiec_p >= scoring.SIGNIFICANCE


def test_exceptions_are_nearer_one_percent_than_historical_simulations_and_riskmetrics(scores):
    for by_method in scores.values():
        gaps = {name: abs(each.exception_rate - 0.01) for name, each in by_method.items()}
        assert gaps["Tailwatch"] < min(gaps["Historical"], gaps["RiskMetrics"])


def test_default_forecasts_of_es_beat_historical_simulation_and_riskmetrics(scores):
    for by_method in scores.values():
        assert by_method["Tailwatch"].joint < min(1, by_method["RiskMetrics"].joint)


def test_var_follows_a_tripling_of_volatility(rng):
    """Nine runs in ten meet the target, so the median of 101 misses with odds below 1e-20."""
    assert reaction.measure(rng, runs=101).misses == []


def test_stationary_figures_are_those_of_the_whole_series(series):
    assert whole_series.measure(series).misses == []


@pytest.mark.parametrize("method", METHODS.values(), ids=METHODS)
def test_a_forecast_knows_the_previous_loss_but_not_its_own(method, series):
    losses = series["sp500"].losses[: START + 20]
    shocked = losses.copy()
    shocked[START + 10] = 2e5
    calm, stressed = method(Series(losses)), method(Series(shocked))
    assert calm.shape == (20, 3)
    assert np.array_equal(calm[:11], stressed[:11])
    assert (stressed[11] > calm[11]).all()


def test_the_scores_favour_the_true_forecast(rng):
    losses, distribution = rng.standard_normal(200_000), Gaussian()
    truth = np.tile(
        [distribution.var(0.99), distribution.var(0.975), distribution.es(0.975)], (len(losses), 1)
    )
    no_gaps = np.zeros(len(losses), bool)
    best = scoring.score(losses, truth, no_gaps)
    for factor in (0.85, 1.15):
        assert best.pinball < scoring.score(losses, truth * factor, no_gaps).pinball
        assert best.joint < scoring.score(losses, truth * [1, 1, factor], no_gaps).joint


def test_a_file_is_split_into_each_portfolios_losses(tmp_path):
    path = tmp_path / "pnl.csv"
    path.write_text("portfolio,pnl\na,1\nb,-2\na,3\n")
    losses = {name: each.losses.tolist() for name, each in read_series([path]).items()}
    assert losses == {"a": [-1, -3], "b": [2]}
