"""Opening output files, so that no mistake on the command line destroys anything."""

import errno
import os
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from tailwatch.cli.errors import UsageError

_STANDARD_INPUT = 0
_STANDARD_OUTPUTS = {1: "standard output", 2: "standard error"}


class Outputs(ExitStack):
    """A command's output files, none of which may be one of its inputs or another output."""

    def __init__(self, source: str, config: Path | None) -> None:
        super().__init__()
        self._taken = {_identity(number): name for number, name in _STANDARD_OUTPUTS.items()}
        self._taken[_identity(_STANDARD_INPUT if source == "-" else Path(source))] = "the input"
        if config is not None:
            self._taken[_identity(config)] = "the config"

    def replacing(self, path: Path | None, flag: str) -> BinaryIO | None:
        """A file that takes the place of any old one only if the command succeeds."""
        if path is None:
            return None
        with self._claiming(path, flag):
            return self.enter_context(path.open("wb") if _is_stream(path) else _staged(path))

    def log(self, path: Path | None, flag: str, *, append: bool = False) -> BinaryIO | None:
        """A file that can be read as it grows, and that stays if the command fails."""
        if path is None:
            return None
        with self._claiming(path, flag):
            return self.enter_context(path.open("ab") if append else path.open("wb"))

    @contextmanager
    def _claiming(self, path: Path, flag: str) -> Iterator[None]:
        if path == Path("-"):
            raise UsageError(f"{flag} needs a file, since standard output carries the results")
        try:
            if not _is_stream(path):
                identity = _identity(path)
                if identity in self._taken:
                    raise UsageError(f"{flag} {path} would overwrite {self._taken[identity]}")
                self._taken[identity] = f"the output of {flag}"
            yield
        except OSError as error:
            raise UsageError(f"{flag} {path} cannot be written: {error.strerror}") from None


def _identity(file: Path | int) -> object:
    """Equal for every way to reach one file, links included."""
    try:
        status = os.stat(file)  # noqa: PTH116 - it may be a descriptor
    except OSError:
        return os.path.realpath(str(file))
    return status.st_dev, status.st_ino


def _is_stream(path: Path) -> bool:
    """Whether the path is a pipe, a device or the like, which can be written but not replaced."""
    return path.exists() and not path.is_file()


@contextmanager
def _staged(path: Path) -> Iterator[BinaryIO]:
    target = Path(os.path.realpath(path))
    if target.exists() and not os.access(target, os.W_OK):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
    validator = target.with_name(f".{target.name[:100]}.{os.urandom(4).hex()}.part")
    stream = validator.open("xb")
    try:
        with stream:
            with suppress(OSError):
                shutil.copymode(target, validator)
            yield stream
        validator.replace(target)
    finally:
        validator.unlink(missing_ok=True)
