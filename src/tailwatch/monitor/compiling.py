"""Having the kernels ready before the first event."""

from tailwatch._jit import is_cached
from tailwatch.config import parse_config
from tailwatch.estimators.kernels import attribution
from tailwatch.monitor.monitor import Monitor


def kernels_cached() -> bool:
    """Whether the kernels have been compiled before, and so will load in a moment."""
    return is_cached(attribution.project)


def compile_kernels(*, groups: bool = False) -> None:
    """Compile or load every kernel that a monitor can need, with groups or without."""
    tree = [{"name": "all", "members": ["*"]}] * groups
    limits = [{"measure": "day_loss", "limit": 1}]
    monitor = Monitor(parse_config({"defaults": {"warmup": 1}, "limits": limits, "groups": tree}))
    monitor.update("first", 1, "2000-01-01", components={"part": 1})
    monitor.advance("2000-01-02")
    monitor.pattern("first")
    list(monitor.records())
    monitor.what_if("first", {})
