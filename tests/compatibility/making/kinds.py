"""A measure of every kind. Add a new kind here before making the samples of the next format.

This repeats the list in tests/support, which imports internals that an older release may lack.
"""

_PAPER = {"gain": 2, "exponent": 0.8}

MEASURES = {
    "var_99": {"kind": "var", "level": 0.99},
    "es_975": {"kind": "es", "level": 0.975},
    "paper_var": {"kind": "var", "level": 0.9, "recursion": {"gain": 5, "exponent": 0.8}},
    "entropic": {"kind": "entropic"},
    "exp2": {"kind": "oce", "utility": "exponential", "beta": 2, "scale": 4},
    "quartic": {"kind": "oce", "utility": "quartic", "scale": 3},
    "paper_oce": {
        "kind": "oce",
        "utility": "quartic",
        "scale": 3,
        "recursion": {"bounds": [-9, 9]},
    },
    "linear": {"kind": "oce", "utility": "piecewise_linear", "gain_slope": 0.2, "loss_slope": 9},
    "short_exp": {"kind": "shortfall", "function": "exponential", "threshold": 0.5, "scale": 3},
    "short_pow": {"kind": "shortfall", "function": "power", "p": 2, "threshold": 0.1, "scale": 1},
    "spectral": {"kind": "distortion", "function": "exponential", "p": 10},
    "hazard": {"kind": "distortion", "function": "power", "p": 0.8},
    "dual": {"kind": "distortion", "function": "dual_power", "p": 3},
    "wang": {"kind": "distortion", "function": "wang", "shift": 1},
    "steps": {"kind": "spectral", "levels": [0.5, 0.9], "heights": [1, 4]},
    "blend": {"kind": "weighted_var", "levels": [0.975, 0.99], "weights": [0.5, 0.5]},
    "uniform": {"kind": "weighted_var", "uniform_above": 0.95},
    "fitted": {"kind": "cross_entropy", "moments": {"linear": 0.2}},
    "paper_es": {"kind": "es", "level": 0.95, "recursion": _PAPER},
    "paper_entropic": {"kind": "entropic", "scale": 5, "recursion": _PAPER},
}
MEASURES["paper_linear"] = MEASURES["linear"] | {"recursion": _PAPER}
MEASURES["paper_shortfall"] = MEASURES["short_pow"] | {"recursion": _PAPER | {"bounds": [-9, 9]}}
