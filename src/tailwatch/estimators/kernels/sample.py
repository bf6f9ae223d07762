"""The losses of a warm-up, kept whole: in order of arrival, with an index in order of size."""

import math

from tailwatch._jit import Floats, Table, counted, inline, kernel
from tailwatch.estimators.kernels import distribution


@inline
def add(losses: Floats, ranking: Table, size: int, loss: float) -> None:
    losses[size] = loss
    rank, above = 0, size
    while rank < above:
        middle = (rank + above) // 2
        if losses[ranking[middle]] <= loss:
            rank = middle + 1
        else:
            above = middle
    for later in range(size, rank, -1):
        ranking[later] = ranking[later - 1]
    ranking[rank] = size


@inline
def _var_rank(size: int, level: float) -> int:
    return max(size - 1 - int((1 - level) * size * distribution.SLACK), 0)


@inline
def var(losses: Floats, ranking: Table, size: int, level: float) -> float:
    return float(losses[ranking[_var_rank(size, level)]]) if size else math.nan


@kernel
def shortfall(losses: Floats, ranking: Table, size: int, level: float) -> float:
    threshold = var(losses, ranking, size, level)
    excess = 0.0
    for rank in range(_var_rank(size, level), size):
        excess += losses[ranking[rank]] - threshold
    return threshold + excess / (size - size * level)


@counted
def lay_out(losses: Floats, ranking: Table, size: int, slabs: Table) -> Table:
    for rank in range(size):
        distribution.put(slabs[rank], losses[ranking[rank]], 0.0, 1 / size)
    return slabs[:size]
