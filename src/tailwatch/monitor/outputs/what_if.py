"""A portfolio's risk with its components rescaled, or under a view on its mean loss."""

import math
from collections.abc import Mapping

import numpy as np

from tailwatch import measures
from tailwatch._jit import Floats
from tailwatch.config.measures import DistortionMeasure, TailMeasure
from tailwatch.estimators.estimate import known
from tailwatch.estimators.kernels import attribution
from tailwatch.estimators.kernels.arrays import Source
from tailwatch.estimators.measure_specs import MeasureSpec, TailSpec, distortion_spec
from tailwatch.estimators.planning import Planner
from tailwatch.estimators.table import EstimatorTable
from tailwatch.events.fields import show
from tailwatch.monitor.outputs.attribution import shown_axes, split_of
from tailwatch.monitor.schema import WhatIf
from tailwatch.monitor.state.components import Split
from tailwatch.monitor.state.profile_tables import ProfileTables

MAX_WEIGHT = 1e6


class WhatIfError(ValueError):
    """A what-if question that cannot be answered. The message names the cause."""


def what_if(
    tables: ProfileTables,
    row: int,
    weights: Mapping[str, float],
    measure: str | measures.Distortion | None,
    mean_loss: float | None,
) -> WhatIf:
    split = split_of(tables, row)
    if split is None:
        raise WhatIfError(f"{show(tables.names[row])} has had no observation with components")
    holdings = _holdings(split, weights)
    name, reader, index = _reader(tables, measure)
    readings = tables.read(row) if reader is tables.estimators else reader.read(row)
    reading, spec = readings[index], reader.specs[index]
    published = known(reading["value"])
    if published is None:
        raise WhatIfError(f"{show(name)} has had no observation yet")

    function = _as_distortion(spec)
    losses, probabilities, errors = _distribution(tables, split, function, published, holdings)
    if mean_loss is not None:
        probabilities = _under_view(losses, probabilities, mean_loss)
    if spec.source == Source.VAR and isinstance(spec.estimator, TailSpec) and split.warming:
        value = measures.var(losses, spec.estimator.level, probabilities)
    else:
        value = measures.distortion_risk(losses, function, probabilities)
    if mean_loss is None and (holdings == 1).all():
        value = published  # The distribution gives it too, but for rounding.
    error = math.sqrt(probabilities @ errors**2)
    return {
        "portfolio": tables.names[row],
        "measure": name,
        "weights": {part: float(holdings[axis]) for part, axis in shown_axes(split).items()},
        "mean_loss": mean_loss,
        "published": published,
        "value": value + 0.0,
        "change": value - published + 0.0,
        "error_bound": known(function.error_constant() * error) if error else 0.0,
        "warming": bool(reading["warming"]),
    }


def _holdings(split: Split, weights: Mapping[str, float]) -> Floats:
    shown, holdings = shown_axes(split), np.ones(len(split.axes))
    for name, weight in weights.items():
        if name not in shown:
            raise WhatIfError(f"no component {show(name)}; there are {', '.join(map(show, shown))}")
        if not abs(weight) <= MAX_WEIGHT:
            raise WhatIfError(f"the weight of {show(name)} must be a number of size at most 1e6")
        holdings[shown[name]] = weight
    return holdings


def _reader(
    tables: ProfileTables, measure: str | measures.Distortion | None
) -> tuple[str, EstimatorTable, int]:
    """The measure's name, a table that reads it, and its index there."""
    if isinstance(measure, measures.Distortion):
        reader = EstimatorTable(tables.estimators.options, [distortion_spec(measure)])
        reader.set_rows(tables.estimators.rows)
        return repr(measure), reader, 0
    configured = tables.config.measures
    kinds = (TailMeasure, DistortionMeasure)
    usable = [
        name
        for name, settings in configured.items()
        if isinstance(settings, kinds) and not getattr(settings, "over", None)
    ]
    if measure is None and usable:
        measure = min(usable, key=lambda name: configured[name].kind != "es")
    if measure not in usable:
        raise WhatIfError(
            f"what-if needs a VaR, ES or distortion measure with no `over`, not {show(measure)}; "
            f"the config has {', '.join(map(show, usable)) or 'none'}"
        )
    return measure, tables.estimators, list(configured).index(measure)


def _distribution(
    tables: ProfileTables,
    split: Split,
    function: measures.Distortion,
    published: float,
    holdings: Floats,
) -> tuple[Floats, Floats, Floats]:
    """Losses at the holdings, their probabilities, and how far off each can be in mean square."""
    planner = Planner(tables.estimators.options, [distortion_spec(function)])
    plan, room = planner.plan, tables.splits.arrays.room
    joint, tracking = tables.splits.joint(split), tables.estimators.options.tracking
    size, stretch, shift = attribution.project(
        joint, room, tracking, plan.measures, plan.knots, published, holdings
    )
    slabs = room.slabs[:size]
    points, probabilities = slabs["point"], slabs["weight"] / slabs["weight"].sum()
    if split.warming:
        return points.copy(), probabilities, np.zeros(size)
    correction = (stretch - 1) * (points - probabilities @ points) + shift
    # A true loss and its stand-in each lie about one cell's deviation from that cell's mean.
    # When tracking, the correction is the change of volatility, and no error of the grid's.
    errors = math.sqrt(2) * np.abs(slabs["radius"])
    errors = stretch * errors if tracking else errors + np.abs(correction)
    return points + correction, probabilities, errors


def _under_view(losses: Floats, probabilities: Floats, mean_loss: float) -> Floats:
    if not losses.min() < mean_loss < losses.max():
        raise WhatIfError(
            f"a mean loss of {mean_loss:g} is outside the losses seen at these weights, "
            f"{losses.min():g} to {losses.max():g}"
        )
    try:
        return measures.tilt_to_mean(losses, mean_loss, probabilities)
    except ValueError as error:
        raise WhatIfError(str(error)) from None


def _as_distortion(spec: MeasureSpec) -> measures.Distortion:
    """VaR becomes the mean of the quantiles around it: a single one jumps between grid points."""
    if isinstance(spec.estimator, measures.Distortion):
        return spec.estimator
    assert isinstance(spec.estimator, TailSpec)
    level = spec.estimator.level
    if spec.source == Source.ES:
        return measures.WeightedVar([level])
    reach = 0.4 * min(level, 1 - level)
    return measures.StepSpectrum([level - reach, level + reach], [1, 0])
