"""The papers' own projected Robbins–Monro recursion, with its gain given by the user.

    root ← Π(root + gain/n^exponent · (h(L − root) − target))

Frikha's recursion for VaR and Hamm, Salfeld and Weber's for an OCE are both of this form. The risk
is the running mean of root + H(L − root), each term taken at the root before the step.
"""

from tailwatch._jit import Struct, kernel, struct
from tailwatch.estimators.kernels.penalty import PENALTY, evaluate

SCHEDULE = struct(gain="f8", exponent="f8", start="f8", low="f8", high="f8", penalty=PENALTY)
"""A gain of 0 means that no such recursion runs."""

RECURSION = struct(count="i8", root="f8", risk="f8", residual="f8")


@kernel
def update(state: Struct, schedule: Struct, loss: float, scale: float) -> None:
    root = state.root if state.count else schedule.start
    state.count += 1
    penalty, slope, _ = evaluate(schedule.penalty, (loss - root) / scale)
    surprise = slope - schedule.penalty.target
    state.risk += (root + scale * penalty - state.risk) / state.count
    state.residual += (surprise - state.residual) / state.count
    root += scale * gain(state, schedule) * surprise
    state.root = min(max(root, schedule.low), schedule.high)


@kernel
def gain(state: Struct, schedule: Struct) -> float:
    return float(schedule.gain / state.count**schedule.exponent)
