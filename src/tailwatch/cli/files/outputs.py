"""Output files: opening them so that no mistake destroys anything, and writing JSON Lines."""

import errno
import json
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from tailwatch.cli.errors import UsageError

_STANDARD_INPUT = 0
_STANDARD_OUTPUTS = {1: "standard output", 2: "standard error"}

# Escaping all but ASCII keeps control characters in a name from reaching a terminal.
_encode = json.JSONEncoder(ensure_ascii=True, allow_nan=False).encode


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
    temporary = target.with_name(f".{target.name[:100]}.{os.urandom(4).hex()}.part")
    stream = temporary.open("xb")
    try:
        with stream:
            with suppress(OSError):
                shutil.copymode(target, temporary)
            yield stream
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)


def json_line(item: object) -> str:
    return _encode(item) + "\n"


def write_json_lines(stream: BinaryIO, items: Iterable[object]) -> None:
    """Write and flush, so that whoever follows the file sees whole lines at once."""
    stream.writelines(json_line(item).encode() for item in items)
    stream.flush()
