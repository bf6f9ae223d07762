"""From the encoding that a file was saved in to UTF-8."""

import codecs
import re
from itertools import chain

from tailwatch.events.batch import EventError, Reason
from tailwatch.events.fields import read_name, show
from tailwatch.files.io.sources import Pieces, with_opening
from tailwatch.files.options import FileError, FlagError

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


def as_utf8(pieces: Pieces, encoding: str | None) -> Pieces:
    """Transcode the pieces. A byte-order mark outranks ``encoding``."""
    pieces = with_opening(pieces, 4)
    for piece in pieces:
        if not piece:
            yield piece
        elif (name := _marked(piece) or _checked(encoding) or _unmarked(piece)).startswith("utf-8"):
            yield piece.removeprefix(codecs.BOM_UTF8)
            yield from pieces
        else:
            yield from _transcode(chain([piece], pieces), name)


def _marked(opening: bytes) -> str | None:
    return next((name for mark, name in _MARKS.items() if opening.startswith(mark)), None)


def _unmarked(opening: bytes) -> str:
    return next((name for pattern, name in _UNMARKED.items() if pattern.match(opening)), "utf-8")


def _checked(encoding: str | None) -> str | None:
    try:
        b"text".decode(encoding or "utf-8", "replace")
    except (LookupError, ValueError):
        raise FlagError(f"--encoding {encoding!r} is not an encoding such as cp1252") from None
    return encoding and codecs.lookup(encoding).name


def _transcode(pieces: Pieces, encoding: str) -> Pieces:
    decoder = codecs.getincrementaldecoder(encoding)("replace")
    try:
        for piece in pieces:
            yield decoder.decode(piece).encode(errors="replace")
        yield decoder.decode(b"", final=True).encode()
    except UnicodeError as error:
        raise FileError(f"the text is not {encoding} ({error}); check --encoding") from None


def repaired(text: bytes) -> tuple[bytes, str | None]:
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
