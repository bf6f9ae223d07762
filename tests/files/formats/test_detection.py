import numpy as np
import pytest

from tailwatch.files.formats import detection
from tailwatch.files.formats.detection import FORMATS, BinaryFormat, TextFormat
from tailwatch.files.table import Block


def block_of(lines, first):
    """Lines such as ``rates=5``."""
    columns = [list(cells) for cells in zip(*(line.split(b"=") for line in lines), strict=True)]
    numbers = np.arange(first, first + len(lines))
    return Block(("portfolio", "pnl"), columns, numbers, lambda number: lines[number - first])


def read_packed(file, options, notes):
    yield block_of(file.read_bytes().split(b"\0")[1:], 1)


class PairReader:
    def __init__(self, options, notes):
        pass

    def read(self, runs):
        return (block_of(run.each, run.first) if run.text else None for run in runs)


@pytest.mark.parametrize(
    ("entry", "content"),
    [
        (BinaryFormat("packed files", (b"PACK",), read_packed), b"PACK\0a=1.5\0b=oops\0a=-2"),
        (TextFormat(lambda head: b"=" in head.text, PairReader), b"a=1.5\nb=oops\na=-2\n"),
    ],
)
def test_a_new_format_needs_only_an_entry_in_the_table(read, monkeypatch, entry, content):
    monkeypatch.setattr(detection, "FORMATS", (entry, *FORMATS))
    result = read(content)
    assert (result.pnl, result.originals) == ([1.5, -2], [b"b=oops"])
