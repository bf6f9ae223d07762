"""The config's measures, as what the estimators run."""

from tailwatch.config.measures import DistortionMeasure, Measure, ShortfallMeasure, TailMeasure
from tailwatch.config.profile import Profile
from tailwatch.estimators import specs
from tailwatch.estimators.options import Options, Recursion


def spec_of(measure: Measure) -> specs.MeasureSpec:
    if isinstance(measure, DistortionMeasure):
        return specs.distortion_spec(measure.build())
    recursion = Recursion(**measure.recursion.model_dump()) if measure.recursion else None
    if isinstance(measure, TailMeasure):
        return (specs.var_spec if measure.kind == "var" else specs.es_spec)(
            measure.level, recursion
        )
    if isinstance(measure, ShortfallMeasure):
        return specs.shortfall_spec(measure.build(), measure.threshold, measure.scale, recursion)
    return specs.oce_spec(measure.build(), measure.scale, recursion)


def options_of(profile: Profile) -> Options:
    return Options(
        profile.mode, profile.memory, profile.warmup, profile.tolerance, profile.quantizer_points
    )
