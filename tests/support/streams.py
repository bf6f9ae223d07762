"""Streams of losses that have tripped up online estimators."""

import numpy as np

AWKWARD = {
    "mostly zeros": lambda rng: rng.standard_normal(5000) * (rng.random(5000) < 0.1),
    "two values": lambda rng: np.where(rng.random(5000) < 0.3, 4.0, -1.0),
    "flat, then trading": lambda rng: np.r_[np.zeros(600), rng.standard_normal(5000)],
    "an outlier": lambda rng: np.r_[rng.standard_normal(1000), 1e12, rng.standard_normal(4000)],
    "an early outlier": lambda rng: np.r_[1e12, rng.standard_normal(5000)],
    "a huge gain": lambda rng: np.r_[rng.standard_normal(1000), -9e17, rng.standard_normal(4000)],
    "a jump up": lambda rng: np.r_[rng.standard_normal(2000), 1e4 * rng.standard_normal(3000)],
    "a jump down": lambda rng: np.r_[1e4 * rng.standard_normal(2000), rng.standard_normal(3000)],
    "one-sided, then dust": lambda rng: np.r_[
        10 + rng.random(250), [1e-300] * 45, rng.standard_normal(3000)
    ],
    "dust, then money": lambda rng: np.r_[
        1e-12 * rng.standard_normal(300), 1e17 * rng.standard_normal(3000)
    ],
}
