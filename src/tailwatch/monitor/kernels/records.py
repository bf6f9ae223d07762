"""All that the records of many rows need worked out, in one call."""

import math
from typing import NamedTuple

from tailwatch._jit import Floats, Table, entry, struct
from tailwatch.estimators.kernels import readings
from tailwatch.estimators.kernels.arrays import Tables
from tailwatch.monitor.kernels import backtest, risk
from tailwatch.monitor.kernels.arrays import PortfolioTable, Rules

QUANTIZED = struct(points="i8", distortion="f8", lowest="f8", highest="f8")


class Figures(NamedTuple):
    """A line for each row that is read.

    Attributes:
        readings: A ``READING`` of each measure.
        windows: Each level's tally over the rolling window.
    """

    readings: Table
    quantized: Table
    windows: Table


@entry
def read_figures(
    tables: Tables, portfolios: PortfolioTable, rules: Rules, rows: Table, window: int, out: Figures
) -> None:
    slabs = tables.scratch.slabs
    for line, row in enumerate(rows):
        for index, measure in enumerate(tables.plan.measures):
            risk.read(tables, portfolios, rules, row, measure, out.readings[line, index])
        quantized = out.quantized[line]
        size, quantized.distortion = readings.lay_out_quantizer(tables, row)
        quantized.points = size
        quantized.lowest = slabs[0].point if size else math.nan
        quantized.highest = slabs[size - 1].point if size else math.nan
        for index, tally in enumerate(portfolios.tallies[row]):
            marks, severities = portfolios.marks[row, index], portfolios.severities[row, index]
            backtest.window(tally, marks, severities, window, out.windows[line, index])


@entry
def read_probabilities(
    tables: Tables, portfolios: PortfolioTable, rows: Table, thresholds: Floats, out: Floats
) -> None:
    """The chance that each row's loss of the day touches its threshold."""
    for line, row in enumerate(rows):
        out[line] = risk.breach_probability(tables, portfolios, row, thresholds[line])
