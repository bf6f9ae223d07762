"""JSON, one object a line."""

import json
from collections.abc import Iterable
from typing import BinaryIO

# Escaping all but ASCII keeps control characters in a name from reaching a terminal.
_encode = json.JSONEncoder(ensure_ascii=True, allow_nan=False).encode


def json_line(item: object) -> str:
    return _encode(item) + "\n"


def write_json_lines(stream: BinaryIO, items: Iterable[object]) -> None:
    """Write and flush, so that whoever follows the file sees whole lines at once."""
    stream.writelines(json_line(item).encode() for item in items)
    stream.flush()
