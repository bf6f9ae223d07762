"""Pickles of the library's estimators, and what they give on further losses."""

import pickle
import random
from functools import partial

from tailwatch import Oce, Quantizer, Recursion, ShortfallRisk, VarEs, measures
from tests.compatibility.resuming import plain, resume_estimator

WARMUP = 40
AGES = {"warming": 25, "warm": 300}
PAPER = Recursion(gain=2, exponent=0.8, start=0.5, bounds=(-9, 9))
EXPONENTIAL = measures.ExponentialUtility(0.5)
CUSTOM = measures.CustomUtility(EXPONENTIAL.value, EXPONENTIAL.marginal)

KINDS = {
    "var-es": partial(VarEs, 0.95),
    "oce-default": Oce,
    "oce-exponential": partial(Oce, measures.ExponentialUtility(2), scale=4),
    "oce-quartic": partial(Oce, measures.QuarticUtility(), scale=3),
    "oce-piecewise": partial(Oce, measures.PiecewiseLinearUtility(0.2, 9)),
    "oce-custom": partial(Oce, CUSTOM, scale=2),
    "shortfall-exponential": partial(ShortfallRisk, measures.ExponentialLoss(0.5), 0.5),
    "shortfall-power": partial(ShortfallRisk, measures.PowerLoss(2), 0.1, scale=1),
    "quantizer": partial(Quantizer, 12),
    "quantizer-cubic": partial(Quantizer, 8, order=3),
    "quantizer-3d": partial(Quantizer, 8, dimension=3),
}


def make():
    draws = random.Random(1)
    rows = [[round(draws.gauss(0.1, 1), 3) for _ in range(3)] for _ in range(600)]
    series = {"numbers": [row[0] for row in rows], "vectors": rows}
    cases = {}
    for name, build in _variants():
        shape = "vectors" if "3d" in name else "numbers"
        for age, count in AGES.items():
            estimator = build()
            estimator.update_many(series[shape][:count])
            cases[f"{name}-{age}"] = _case(estimator, series, shape)
    for name, build in KINDS.items():
        cases[f"{name}-empty"] = _case(build(), series, "vectors" if "3d" in name else "numbers")
    risk = VarEs(0.9)
    risk.update_many(series["numbers"])
    values = {"Estimate": risk.es_estimate, "Recursion": PAPER}
    return {
        "losses": {shape: losses[300:] for shape, losses in series.items()},
        "cases": cases,
        "values": {
            name: {"pickle": pickle.dumps(value), "fields": plain(value)}
            for name, value in values.items()
        },
    }


def _variants():
    for kind, build in KINDS.items():
        for mode in ("stationary", "tracking"):
            tuned = partial(build, mode=mode, memory=200, warmup=WARMUP, tolerance=0.3)
            yield f"{kind}-{mode}", tuned
            if kind in ("oce-default", "shortfall-exponential"):
                tuned = partial(tuned, scale=2)  # a recursion needs one
            if mode == "stationary" or not kind.startswith("quantizer"):
                yield f"{kind}-{mode}-recursion", partial(tuned, recursion=PAPER)


def _case(estimator, series, shape):
    pickled = pickle.dumps(estimator)
    shown = resume_estimator(estimator, series[shape][300:])
    return {"pickle": pickled, "losses": shape, "shown": shown}
