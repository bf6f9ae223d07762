"""From bytes in any encoding, with any line ends, to numbered lines of UTF-8."""

import codecs
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import chain

import numpy as np

from tailwatch.events.batch import EventError, Reason
from tailwatch.events.fields import read_name, show
from tailwatch.files.chunk import Notes
from tailwatch.files.io.sources import ByteStream, buffer_head
from tailwatch.files.options import FileError, FlagError

MAX_LINE_BYTES = 4 << 20
UNDECODED = "\N{REPLACEMENT CHARACTER}"

_MARKS = {
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_UNMARKED = {
    re.compile(rb"(?:[^\0]\0){2}"): "utf-16-le",
    re.compile(rb"(?:\0[^\0]){2}"): "utf-16-be",
}
_STRAY_BYTES = re.compile("[\udc80-\udcff]+")
_WESTERN_SIGNS = set("€£¥¢§°©®™µ·«»–—‘’“”„…\N{NO-BREAK SPACE}")

_IDLE_READS_BEFORE_NOTE = 20
"""Idle reads after which the user hears of a line that has no end yet."""


def as_utf8(stream: ByteStream, encoding: str | None) -> ByteStream:
    """Transcode the bytes. A byte-order mark outranks ``encoding``."""
    stream = buffer_head(stream, 4)
    for data in stream:
        if not data:
            yield data
            continue
        name = _from_bom(data) or _checked_encoding(encoding) or _from_null_bytes(data)
        if name.startswith("utf-8"):
            yield data.removeprefix(codecs.BOM_UTF8)
            yield from stream
        else:
            yield from _transcode(chain([data], stream), name)


def wide_encoding(head: bytes) -> str | None:
    """The kind of UTF-16 or UTF-32 that some first bytes show, if any."""
    name = _from_bom(head) or _from_null_bytes(head)
    return None if name.startswith("utf-8") else name


def _from_bom(head: bytes) -> str | None:
    return next((name for mark, name in _MARKS.items() if head.startswith(mark)), None)


def _from_null_bytes(head: bytes) -> str:
    return next((name for pattern, name in _UNMARKED.items() if pattern.match(head)), "utf-8")


def _checked_encoding(encoding: str | None) -> str | None:
    try:
        b"text".decode(encoding or "utf-8", "replace")
    except (LookupError, ValueError):
        raise FlagError(f"--encoding {encoding!r} is not an encoding such as cp1252") from None
    return encoding and codecs.lookup(encoding).name


def _transcode(stream: ByteStream, encoding: str) -> ByteStream:
    decoder = codecs.getincrementaldecoder(encoding)("replace")
    try:
        for data in stream:
            yield decoder.decode(data).encode(errors="replace")
        yield decoder.decode(b"", final=True).encode()
    except UnicodeError as error:
        raise FileError(f"the text is not {encoding} ({error}); check --encoding") from None


def repair_utf8(text: bytes) -> tuple[bytes, str | None]:
    """Make valid UTF-8 of text that may be in a code page.

    Bytes that read as Western European text in Windows-1252 are taken so, and the first line with
    any is given back as an example. Others become ``UNDECODED``, which no name may hold.
    """
    if text.isascii():
        return text, None
    try:
        text.decode()
    except UnicodeDecodeError:
        pass
    else:
        return text, None
    lines = text.decode(errors="surrogateescape").split("\n")
    mended = [_STRAY_BYTES.sub(_read_as_western, line) for line in lines]
    guessed = (new for old, new in zip(lines, mended, strict=True) if old != new)
    example = next((line for line in guessed if UNDECODED not in line), None)
    return "\n".join(mended).encode(), example


def repair_noting(text: bytes, notes: Notes) -> bytes:
    """Make valid UTF-8, and tell the user of a guess."""
    text, guessed = repair_utf8(text)
    if guessed:
        note = f"the text is not UTF-8, and is read as Windows-1252: {show(guessed)}"
        notes.add(f"{note}; if that is wrong, pass --encoding", topic="encoding")
    return text


def _read_as_western(stray: re.Match[str]) -> str:
    text = stray[0].encode(errors="surrogateescape").decode("cp1252", "replace")
    letters = [character for character in text if character not in _WESTERN_SIGNS]
    around = stray.string[max(stray.start() - 1, 0) : stray.end() + 1]
    in_word = re.search("[A-Za-z]", around) is not None
    # Other scripts come in runs of such bytes; accents come singly, among ASCII letters.
    if all(map(str.isalpha, letters)) and len(letters) <= (3 if in_word else 1):
        return text
    return UNDECODED


def read_cell_name(text: str | None) -> str:
    """Read a name, unless part of it was lost in decoding the file."""
    name = read_name(text or None)
    if UNDECODED in name:
        raise EventError(
            f"the name {show(name)} is in another encoding; pass --encoding, such as cp1251 or gbk",
            Reason.BAD_PORTFOLIO,
        )
    return name


@dataclass(frozen=True)
class Lines:
    """Lines that each end in a line feed, the first of which has the number ``first``."""

    first: int
    text: bytes

    def __add__(self, later: "Lines") -> "Lines":
        return Lines(self.first, self.text + later.text) if self.text else later

    @cached_property
    def count(self) -> int:
        # Several times as fast as bytes.count.
        return int(np.count_nonzero(np.frombuffer(self.text, np.uint8) == ord("\n")))

    @cached_property
    def each(self) -> list[bytes]:
        return self.text.split(b"\n")[:-1]

    def head(self, count: int) -> list[bytes]:
        return self.text.split(b"\n", count)[:-1]

    def after(self, count: int) -> "Lines":
        return Lines(self.first + count, self.text.split(b"\n", count)[-1])

    def within(self, numbers: range) -> "Lines":
        if len(numbers) == self.count:
            return self
        kept = self.each[numbers.start - self.first : numbers.stop - self.first]
        return Lines(numbers.start, b"\n".join([*kept, b""]))

    def line(self, number: int) -> bytes:
        return self.each[number - self.first]


class LineSplitter:
    """Splits bytes into runs of whole lines, at any kind of line end. An idle read gives no lines.

    Attributes:
        unfinished: What follows the last line end.
    """

    def __init__(self, notes: Notes) -> None:
        self._notes = notes
        self._number = 1
        self._rest = b""
        self._after_return = False

    @property
    def unfinished(self) -> Lines:
        return Lines(self._number, self._rest + b"\n" if self._rest.strip() else b"")

    def split(self, stream: ByteStream, growing: bool) -> Iterator[Lines]:
        idle = 0
        for data in stream:
            idle = 0 if data else idle + 1
            if idle == _IDLE_READS_BEFORE_NOTE and self.unfinished.text:
                note = f"line {self._number} has no line end yet, and is read once it has"
                self._notes.add(note, topic="line end")
            yield self._whole_lines(self._with_line_feeds(data))
        if not growing:
            last, self._rest = self.unfinished, b""
            yield last

    def _with_line_feeds(self, data: bytes) -> bytes:
        if not data:
            return data
        if self._after_return:
            data = data.removeprefix(b"\n")
        self._after_return = data.endswith(b"\r")
        return data.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in data else data

    def _whole_lines(self, data: bytes) -> Lines:
        end = data.rfind(b"\n") + 1
        if not end:
            # One byte past the limit is enough to have the line refused.
            self._rest += data[: max(MAX_LINE_BYTES + 1 - len(self._rest), 0)]
            return Lines(self._number, b"")
        lines = Lines(self._number, b"".join([self._rest, memoryview(data)[:end]]))
        self._rest = data[end:]
        self._number += lines.count
        return lines
