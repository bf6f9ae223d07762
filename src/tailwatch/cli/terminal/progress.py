"""What standard error shows during a wait: for a long file, or for the compiler."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

from tailwatch.cli.terminal.streams import say
from tailwatch.cli.terminal.text import percent, printable

Advance = Callable[[int, int | None], None]

_SECONDS_BETWEEN_LINES = 5.0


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


def prepare_kernels(*, groups: bool) -> None:
    """Load the kernels, saying why it takes long if they have to be compiled first."""
    from tailwatch.monitor import compile_kernels, kernels_cached  # Loads numba.

    if not kernels_cached():
        say("Compiling the estimators for this machine. This happens once, and may take a minute.")
    compile_kernels(groups=groups)
