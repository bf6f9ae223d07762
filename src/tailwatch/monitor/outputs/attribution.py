"""Contributions, scenarios and what-if figures of the portfolios that have components."""

from collections.abc import Mapping

import numpy as np

from tailwatch._jit import Floats
from tailwatch.estimators.kernels import attribution
from tailwatch.monitor.schema import MeasureRecord, Scenario
from tailwatch.monitor.state.components import Split
from tailwatch.monitor.state.profile_tables import ProfileTables


def split_of(tables: ProfileTables, row: int) -> Split | None:
    """A row's components, once they have given an observation."""
    split = tables.splits.by_row.get(row)
    return split if split and split.size else None


def shown_axes(split: Split, unexplained: bool = False) -> dict[str, int]:
    """The components that events have named, then the remainder if there has been one."""
    axes = split.arrays.axes
    remainder, *named = split.axes.items()
    shown = {name: axis for name, axis in named if axes[axis]["named"]}
    return shown | dict([remainder]) if axes[0]["moved"] or unexplained or not shown else shown


def add_contributions(
    tables: ProfileTables, split: Split, records: Mapping[str, MeasureRecord]
) -> None:
    """Complete the records of the measures that can be split by component."""
    chosen = {
        index: (records[name], value)
        for index, (name, measure) in enumerate(tables.config.measures.items())
        if measure.has_contributions and (value := records[name]["value"]) is not None
    }
    plan = tables.estimators.arrays.plan
    published = np.array([value for _, value in chosen.values()])
    contributions, standalone = np.zeros((2, len(chosen), len(split.axes)))
    attribution.attribute(
        tables.splits.joint(split),
        tables.splits.arrays.room,
        tables.estimators.options.tracking,
        plan.measures[list(chosen)],
        plan.knots,
        published,
        contributions,
        standalone,
        tables.summed,
    )
    shown = shown_axes(split, bool(contributions[:, 0].any()))
    for (record, value), parts, alone in zip(
        chosen.values(), contributions, standalone, strict=True
    ):
        record["contributions"] = _by_name(shown, parts)
        record["standalone"] = _by_name(shown, alone)
        record["diversification"] = sum(record["standalone"].values()) - value


def scenarios(tables: ProfileTables, split: Split, most: int | None = None) -> list[Scenario]:
    """The points of the joint distribution in money, worst first."""
    arrays, shown, joint = split.arrays, shown_axes(split), tables.splits.joint(split)
    if split.warming:
        points, weights = arrays.sample[: split.size], np.full(split.size, 1 / split.size)
    else:
        attribution.read_scales(joint, tables.estimators.options.tracking)
        points = arrays.points[: split.size] * joint.scales
        weights = arrays.cells["mass"][: split.size] / arrays.quantizer[0]["gain"]["total"]
    losses = points.sum(axis=1) + 0.0
    return [
        {
            "weight": float(weights[index]),
            "loss": float(losses[index]),
            "components": _by_name(shown, points[index]),
        }
        for index in np.argsort(-losses, kind="stable")[:most]
    ]


def _by_name(shown: Mapping[str, int], amounts: Floats) -> dict[str, float]:
    listed = amounts.tolist()
    return {name: listed[axis] + 0.0 for name, axis in shown.items()}
