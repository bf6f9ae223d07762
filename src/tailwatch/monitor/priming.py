"""Compiling the kernels ahead of the first real event."""

from tailwatch._jit import is_cached
from tailwatch.config import parse_config
from tailwatch.estimators.kernels import attribution
from tailwatch.monitor.monitor import Monitor


def kernels_cached() -> bool:
    """Whether the kernels have been compiled before, and so will load in a moment."""
    return is_cached(attribution.project)


def compile_kernels() -> None:
    """Compile or load every kernel that a monitor can need."""
    monitor = Monitor(parse_config({"defaults": {"warmup": 1}}))
    monitor.update("first", 1, components={"part": 1})
    monitor.record("first")
    monitor.what_if("first", {})
