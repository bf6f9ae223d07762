"""JSON answers and refusals."""

import msgspec
from aiohttp import web


class RefusalError(Exception):
    """Ends a request with an HTTP status and a message that names the cause."""

    def __init__(self, status: int, message: str) -> None:
        super().__init__(message)
        self.status = status


def reply(content: object, status: int = 200) -> web.Response:
    """Strict JSON: NaN and infinity become ``null``."""
    body = msgspec.json.encode(content)
    return web.Response(body=body, status=status, content_type="application/json")


def refuse(status: int, message: str) -> web.Response:
    return reply({"error": message}, status)
