"""How a command fails: with a message and an exit status, never a traceback."""

from collections.abc import Callable
from functools import wraps

import typer

from tailwatch.cli.terminal.streams import say


class CommandError(Exception):
    """The work could not be done. Each argument is a line of the message."""

    status = 1


class UsageError(CommandError):
    """The command line or the config is at fault."""

    status = 2


def reporting_errors(command: Callable[..., None]) -> Callable[..., None]:
    """Turn what a user can cause or cure into a message and an exit status."""

    @wraps(command)
    def run(**arguments: object) -> None:
        from tailwatch.config import ConfigError

        try:
            return command(**arguments)
        except BrokenPipeError:
            raise  # The reader has seen enough, as `head` does; Typer leaves without a word.
        except KeyboardInterrupt:
            failure = CommandError("interrupted")
        except OSError as error:
            place = f"{error.filename}: " if error.filename else ""
            failure = CommandError(f"{place}{error.strerror or error}")
        except ConfigError as error:
            failure = UsageError(*str(error).splitlines())
        except CommandError as error:
            failure = error
        first, *rest = failure.args
        for line in (f"tailwatch: {first}", *rest):
            say(line)
        raise typer.Exit(failure.status)

    return run
