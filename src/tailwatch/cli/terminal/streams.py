"""Results go to standard output; progress and problems go to standard error."""

import os
import shutil
import sys
from collections.abc import Iterable

from rich.console import Console
from rich.text import Text

from tailwatch.cli.terminal.text import printable

ANY_WIDTH = sys.maxsize


def say(message: str) -> None:
    """Tell the user something that is not a result, on one line."""
    print(printable(message), file=sys.stderr, flush=True)


def show(lines: Iterable[Text]) -> None:
    """Print results, in colour if a person is looking."""
    if sys.stdout.isatty():
        Console().print(Text("\n").join(lines), soft_wrap=True)
    else:
        sys.stdout.writelines(line.plain + "\n" for line in lines)
    sys.stdout.flush()


def output_width() -> int:
    """The columns that a table may fill. A pipe or a file has room for all, unless told."""
    if sys.stdout.isatty() or "COLUMNS" in os.environ:
        return shutil.get_terminal_size().columns
    return ANY_WIDTH
