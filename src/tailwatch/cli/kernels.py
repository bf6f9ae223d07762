"""The wait for the compiler, which a user meets once."""

from tailwatch.cli.terminal.streams import say
from tailwatch.monitor import compile_kernels, kernels_cached


def prepare_kernels() -> None:
    """Load the kernels, saying why it takes long if they have to be compiled first."""
    if not kernels_cached():
        say("Compiling the estimators for this machine. This happens once, and may take a minute.")
    compile_kernels()
