"""One-step forecasts of VaR 0.99, VaR 0.975 and ES 0.975, for each loss from `START` on.

Every method returns a row for each such loss, made from the losses before it alone.
"""

import math

import numpy as np
from arch import arch_model
from scipy.signal import lfilter

from benchmarks.forecasts.monitored import Series
from tailwatch.measures import Gaussian, Student

START = 1000
WINDOW = 250
DECAY = 0.94
REFIT_EVERY, FIT_ON = 500, 2000


def tailwatch(series: Series) -> np.ndarray:
    return series.history().values[START - 1 : -1]


def unseasonal(series: Series) -> np.ndarray:
    return series.history(seasonal=False).values[START - 1 : -1]


def historical(series: Series, start: int = START) -> np.ndarray:
    """The interpolated quantiles of the last 250 losses, and the mean beyond the lower one."""
    windows = np.lib.stride_tricks.sliding_window_view(series.losses[start - WINDOW : -1], WINDOW)
    var_99, var_975 = np.quantile(windows, [0.99, 0.975], axis=1)
    excess = np.maximum(windows - var_975[:, None], 0).mean(axis=1)
    return np.column_stack([var_99, var_975, var_975 + excess / 0.025])


def riskmetrics(series: Series) -> np.ndarray:
    """A normal distribution whose variance is an exponentially weighted mean of squares."""
    variances = lfilter([1 - DECAY], [1, -DECAY], series.losses**2)[START - 1 : -1]
    return np.outer(np.sqrt(variances), _figures(Gaussian()))


def garch_t(series: Series, start: int = START, refit_every: int = REFIT_EVERY) -> np.ndarray:
    """GARCH(1,1) with Student errors and no mean, refitted every 500 on the last 2,000 losses."""
    starts = range(start, len(series.losses), refit_every)
    return np.vstack([_garch_block(series.losses, first, refit_every) for first in starts])


def _garch_block(losses: np.ndarray, start: int, size: int) -> np.ndarray:
    past, ahead = losses[max(start - FIT_ON, 0) : start], losses[start : start + size]
    unit = past.std()
    fit = arch_model(past / unit, mean="Zero", dist="t").fit(disp="off", show_warning=False)
    omega, alpha, beta, df = fit.params
    previous = np.append(past[-1], ahead[:-1]) / unit
    carried = [beta * fit.conditional_volatility[-1] ** 2]
    variances, _ = lfilter([1], [1, -beta], omega + alpha * previous**2, zi=carried)
    return np.outer(unit * np.sqrt(variances), _figures(Student(df, scale=math.sqrt(1 - 2 / df))))


def _figures(distribution: Gaussian | Student) -> list[float]:
    return [distribution.var(0.99), distribution.var(0.975), distribution.es(0.975)]


METHODS = {
    "Historical": historical,
    "RiskMetrics": riskmetrics,
    "GARCH-t": garch_t,
    "Tailwatch, `seasonal = false`": unseasonal,
    "Tailwatch": tailwatch,
}
