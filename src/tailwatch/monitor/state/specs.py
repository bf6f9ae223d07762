"""The config's measures and settings, as the estimators take them."""

import math

from tailwatch.config.clock import MILLISECOND, duration_ns
from tailwatch.config.measures import (
    DistortionMeasure,
    Measure,
    ShortfallMeasure,
    StatisticMeasure,
    TailMeasure,
)
from tailwatch.config.profile import Profile
from tailwatch.estimators import measure_specs
from tailwatch.estimators.kernels.arrays import Source
from tailwatch.estimators.options import EstimatorOptions, Recursion


def spec_of(measure: Measure) -> measure_specs.MeasureSpec:
    if isinstance(measure, StatisticMeasure):
        not_default = measure.model_dump(exclude_defaults=True)
        return measure_specs.statistic_spec(measure.kind, measure.model_dump(), not_default)
    if isinstance(measure, DistortionMeasure):
        return measure_specs.distortion_spec(measure.build())
    if isinstance(measure, TailMeasure) and measure.over:
        length = 0 if measure.over == "close" else duration_ns(measure.over) // MILLISECOND
        source = Source.PERIOD_VAR if measure.kind == "var" else Source.PERIOD_ES
        return measure_specs.MeasureSpec(
            source, measure_specs.PeriodSpec(length, measure.level), math.inf
        )
    recursion = Recursion(**measure.recursion.model_dump()) if measure.recursion else None
    if isinstance(measure, TailMeasure):
        tail_spec = measure_specs.var_spec if measure.kind == "var" else measure_specs.es_spec
        return tail_spec(measure.level, recursion)
    if isinstance(measure, ShortfallMeasure):
        return measure_specs.shortfall_spec(
            measure.build(), measure.threshold, measure.scale, recursion
        )
    return measure_specs.oce_spec(measure.build(), measure.scale, recursion)


def options_of(profile: Profile) -> EstimatorOptions:
    return EstimatorOptions(
        profile.mode, profile.memory, profile.warmup, profile.tolerance, profile.quantizer_points
    )
