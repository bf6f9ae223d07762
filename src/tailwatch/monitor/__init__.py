"""All the portfolios of one stream: feed rules, estimators, backtests, limits and snapshots."""

from tailwatch.monitor.batch_monitor import BatchMonitor
from tailwatch.monitor.envelope import SnapshotError
from tailwatch.monitor.monitor import Monitor
from tailwatch.monitor.priming import compile_kernels, kernels_cached
from tailwatch.monitor.what_if import WhatIfError

__all__ = [
    "BatchMonitor",
    "Monitor",
    "SnapshotError",
    "WhatIfError",
    "compile_kernels",
    "kernels_cached",
]
