"""The ``tailwatch`` command."""

import atexit
import gc
import io
import os
import sys
from collections.abc import Sequence
from pathlib import Path

from tailwatch.cli.app import app

__all__ = ["main"]


def main(args: Sequence[str] | None = None) -> None:
    """Run a command line, and exit with 0 if done, 1 if it failed, 2 for bad usage or config."""
    if args is None:
        _spare_the_collector()
    for stream, mode in (("stdin", "r"), ("stdout", "w"), ("stderr", "w")):
        if getattr(sys, stream) is None:  # Closed by whoever started us.
            setattr(sys, stream, Path(os.devnull).open(mode))  # noqa: SIM115
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A name that the terminal's encoding lacks must not cost the user the result.
        sys.stdout.reconfigure(errors="backslashreplace")
    app(args, prog_name="tailwatch")


def _spare_the_collector() -> None:
    """Searching freshly imported modules for cycles would take a fifth of a short run."""
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
