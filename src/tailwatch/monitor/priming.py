"""Compiling the kernels ahead of the first real event."""

from tailwatch._jit import is_cached
from tailwatch.monitor.kernels import processing
from tailwatch.monitor.monitor import Monitor


def kernels_cached() -> bool:
    """Whether the kernels have been compiled before, and so will load in a moment."""
    return is_cached(processing.read_windows)


def compile_kernels() -> None:
    """Compile or load every kernel that a monitor can need."""
    monitor = Monitor()
    monitor.update("first", 0)
    monitor.record("first")
