"""Telling the user of unusable rows, and keeping them."""

import base64
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from operator import attrgetter
from typing import BinaryIO

from tailwatch.cli.files.outputs import write_json_lines
from tailwatch.cli.terminal.streams import say
from tailwatch.cli.terminal.text import counted
from tailwatch.events.batch import EventBatch, Reason, Reject
from tailwatch.files import Chunk

_MESSAGES = 20


class RejectLog:
    """Names the first few rejects, counts them all, and keeps them all in ``stream`` if given."""

    def __init__(self, stream: BinaryIO | None, tell: Callable[[str], None] = say) -> None:
        self.sifted = 0
        self._stream = stream
        self._tell = tell
        self._reasons: Counter[Reason] = Counter()
        self._messages_left = _MESSAGES

    @property
    def count(self) -> int:
        return self._reasons.total()

    def add(self, chunk: Chunk, refused: Sequence[Reject] = ()) -> None:
        """Take in a chunk's own rejects, and those of its events that the monitor refused."""
        rejects = sorted([*chunk.rejects, *refused], key=attrgetter("position"))
        self._reasons.update(reject.reason for reject in rejects)
        for reject in rejects[: self._messages_left]:
            self._tell(f"line {reject.position}: {reject.detail}")
            self._messages_left -= 1
        if self._stream and rejects:
            write_json_lines(self._stream, (_entry(reject, chunk) for reject in rejects))

    def sift(self, chunks: Iterable[Chunk]) -> Iterator[EventBatch]:
        """The usable events of chunks that no monitor will see here."""
        for chunk in chunks:
            self.add(chunk)
            self.sifted += len(chunk.batch)
            yield chunk.batch

    def renew(self) -> None:
        """Name rejects again: in a live feed, a new fault matters however many went before."""
        self._messages_left = _MESSAGES

    def summarize(self, flag: str = "--rejects") -> None:
        if not self.count:
            return
        reasons = ", ".join(f"{n:,} {reason}" for reason, n in self._reasons.most_common())
        unseen = self.count > _MESSAGES and not self._stream
        advice = f"; {flag} OUT.jsonl keeps them all" if unseen else ""
        self._tell(f"{counted(self.count, 'row')} rejected ({reasons}){advice}")


def _entry(reject: Reject, chunk: Chunk) -> dict[str, object]:
    entry = {"schema": 1, "line": reject.position, "reason": reject.reason, "detail": reject.detail}
    original = chunk.original(reject.position)
    try:
        return entry | {"original": original.decode()}
    except UnicodeDecodeError:
        return entry | {"original_base64": base64.b64encode(original).decode()}
