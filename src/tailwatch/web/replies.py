"""Answers and refusals."""

from collections.abc import AsyncIterator, Sequence

import msgspec
from aiohttp import web

_PORTION = 256 * 1024


class RefusalError(Exception):
    """Ends a request with an HTTP status and a message that names the cause."""

    def __init__(self, status: int, message: str) -> None:
        super().__init__(message)
        self.status = status


def reply(content: object, status: int = 200) -> web.Response:
    """Strict JSON: NaN and infinity become ``null``."""
    body = msgspec.json.encode(content)
    return web.Response(body=body, status=status, content_type="application/json")


def streamed(pieces: Sequence[bytes | bytearray], content_type: str) -> web.Response:
    """Send a long body no faster than it is read, so that no buffer holds a copy of it."""

    async def portions() -> AsyncIterator[bytes]:
        for piece in pieces:
            for start in range(0, len(piece), _PORTION):
                yield bytes(piece[start : start + _PORTION])

    headers = {"Content-Type": content_type, "Content-Length": str(sum(map(len, pieces)))}
    return web.Response(body=portions(), headers=headers)


def refuse(status: int, message: str) -> web.Response:
    return reply({"error": message}, status)
