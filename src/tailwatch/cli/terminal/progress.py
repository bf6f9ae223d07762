"""What standard error shows during a wait: for a long file, or for the compiler."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import cache

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

from tailwatch.cli.terminal.streams import say
from tailwatch.cli.terminal.text import percent, printable

Advance = Callable[[int, int | None], None]

_SECONDS_BETWEEN_LINES = 5.0
_BASIC_FUNCTIONS, _FUNCTIONS_IN_ALL = 200, 330
"""About how many this process compiles, which numba cannot say beforehand."""


@contextmanager
def progress_bar(name: str) -> Iterator[Advance]:
    """Give a function to call with the work done and the total, if that is known.

    A terminal gets a bar that vanishes at the end; a log gets a line every few seconds.
    """
    if not sys.stderr.isatty():
        yield _line_writer(name)
        return
    label = TextColumn("{task.description}", markup=False)
    columns = (label, BarColumn(), TaskProgressColumn(), TimeRemainingColumn())
    console = Console(stderr=True)
    with Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(printable(name), total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


def _line_writer(name: str) -> Advance:
    last_line = time.monotonic()

    def advance(done: int, total: int | None) -> None:
        nonlocal last_line
        if total and done < total and time.monotonic() - last_line >= _SECONDS_BETWEEN_LINES:
            last_line = time.monotonic()
            say(f"{name}: {percent(done / total)}")

    return advance


def prepare_kernels(*, everything: bool) -> None:
    """Load the kernels that all runs need, or every one. Show how compiling goes, if it must."""
    from tailwatch.monitor import compiling  # Loads numba.

    total = _FUNCTIONS_IN_ALL if everything else _BASIC_FUNCTIONS
    with ExitStack() as shown:

        @cache
        def bar() -> Advance:
            say("Compiling the estimators for this machine. This happens once.")
            return shown.enter_context(progress_bar("Compiling"))

        with compiling.counting_compilations(lambda done: bar()(min(done, total - 1), total)):
            compiling.compile_kernels(groups=True) if everything else compiling.compile_basics()


def explaining_compilation() -> AbstractContextManager[None]:
    """Say once why a run pauses, if it needs a kernel that has not been compiled yet."""
    from tailwatch.monitor.compiling import counting_compilations

    explain = cache(lambda: say("Compiling more that this run needs. This happens once."))
    return counting_compilations(lambda done: explain())
