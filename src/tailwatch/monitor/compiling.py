"""Having the kernels ready before the first event.

Numba compiles on one core. So a second process compiles the estimators into the cache, while this
one compiles the feed rules and the limits.
"""

import os
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from numba.core import event

from tailwatch._jit import cache_folder, is_cached
from tailwatch.config import Config, parse_config
from tailwatch.estimators.kernels import attribution, observing
from tailwatch.estimators.kernels.linking import link, link_all
from tailwatch.events.templates import compile_templates
from tailwatch.monitor.kernels import processing
from tailwatch.monitor.monitor import Monitor
from tailwatch.monitor.state.profile_tables import ProfileTables

_SECOND_PROCESS = f"from {__name__} import compile_estimators; compile_estimators({{}})"


def kernels_cached() -> bool:
    """Whether the kernels have been compiled before, and so will load in a moment."""
    return is_cached(attribution.project)


def compile_kernels(*, groups: bool = False) -> None:
    """Compile or load every kernel that a monitor can need, with groups or without.

    Otherwise each is compiled when it is first needed, and that call waits for some seconds.
    """
    tree = [{"name": "all", "members": ["*"]}] * groups
    limits = [{"measure": "day_loss", "limit": 1}]
    monitor = Monitor(parse_config({"defaults": {"warmup": 1}, "limits": limits, "groups": tree}))
    with _second_process(everything=True):
        _use_without_observing(monitor)
        monitor.advance("2000-01-02")
        list(monitor.records())
        compile_templates()
    monitor.update("first", 1, "2000-01-02", components={"part": 1})
    monitor.pattern("first")
    monitor.record("first")
    monitor.scenarios("first")
    link_all()
    monitor.what_if("first", {})


def compile_basics() -> None:
    """Compile those kernels that every run needs, unless that has been done before."""
    if not is_cached(processing.process):
        with _second_process(everything=False):
            _use_without_observing(Monitor())


def compile_estimators(everything: bool) -> None:
    """The work of the second process, which ends if the first one does."""
    threading.Thread(target=lambda: (os.read(0, 1), os._exit(1)), daemon=True).start()
    tables = ProfileTables(Config(), Config().defaults)
    estimators, out = tables.estimators.arrays, tables.room_for_output(0, 0, 0, False)
    state = estimators, tables.portfolios, tables.splits.arrays, tables.rules
    link(processing.take_observation, *state, 0, out)
    link(observing.end_warmup, estimators, 0)
    tables.add(["first"])
    tables.estimators.quantized(0)
    if everything:
        link_all()


@contextmanager
def counting_compilations(report: Callable[[int], None]) -> Iterator[None]:
    """Report how many functions have been compiled, as each is begun. Loading one is silent."""

    class Counter(event.Listener):  # type: ignore[misc]
        done = 0

        def on_start(self, _: Any) -> None:
            report(self.done)

        def on_end(self, _: Any) -> None:
            self.done += 1

    with event.install_listener("numba:compile", Counter()):
        yield


def _use_without_observing(monitor: Monitor) -> None:
    monitor.update("first", 1, "2000-01-01", adjustment=True)
    monitor.record("first")


@contextmanager
def _second_process(*, everything: bool) -> Iterator[None]:
    """If it cannot be started or fails, this process compiles what is missing when that is used."""
    done = kernels_cached() if everything else is_cached(observing.end_warmup)
    with ExitStack() as stack:
        second = None
        if not done and cache_folder() and (os.cpu_count() or 1) > 1:
            command = [sys.executable, "-P", "-c", _SECOND_PROCESS.format(everything)]
            with suppress(OSError):
                second = subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.DEVNULL)
                stack.enter_context(second)
        yield
        if second:
            second.wait()
