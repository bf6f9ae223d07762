"""All the portfolios of one stream: feed rules, estimators, backtests, limits and snapshots."""

from tailwatch.monitor.batch_monitor import BatchMonitor
from tailwatch.monitor.compiling import compile_kernels, kernels_cached
from tailwatch.monitor.monitor import Monitor
from tailwatch.monitor.outputs.what_if import WhatIfError
from tailwatch.storage.framing import SnapshotError

__all__ = [
    "BatchMonitor",
    "Monitor",
    "SnapshotError",
    "WhatIfError",
    "compile_kernels",
    "kernels_cached",
]
