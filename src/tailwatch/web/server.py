"""Serving the live state over HTTP, on the caller's event loop."""

import errno
import os
import socket
from typing import Self

from aiohttp import web

from tailwatch.web.app import build_app
from tailwatch.web.live import LiveState

_LONGEST_URL = 65_536  # A what-if may name dozens of components.


class ListenError(OSError):
    """The address cannot be listened on. The message is one line that says what to do."""


class Server:
    """Listens on the config's ``http.host`` and ``http.port``; also an async context manager.

    Attributes:
        port: The port in use once started, which is how to learn what port 0 became.
    """

    def __init__(self, live: LiveState, routes: list[web.RouteDef] | None = None) -> None:
        self.host = live.config.http.host
        self.port = live.config.http.port
        self._runner = web.AppRunner(
            build_app(live, routes), access_log=None, shutdown_timeout=1, max_line_size=_LONGEST_URL
        )

    @property
    def url(self) -> str:
        """An address for a browser on this machine, with no slash at the end."""
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(self.host, self.host)
        return f"http://[{host}]:{self.port}" if ":" in host else f"http://{host}:{self.port}"

    async def start(self) -> None:
        """Return once requests are being answered, or raise ``ListenError``."""
        await self._runner.setup()
        try:
            await web.TCPSite(self._runner, self.host, self.port).start()
        except (OSError, UnicodeError) as error:
            await self._runner.cleanup()
            raise ListenError(
                f"cannot listen on {self.host}:{self.port}: {_explain(error)}"
            ) from None
        self.port = self._runner.addresses[0][1]

    async def stop(self) -> None:
        """Close the port, giving open requests a second to finish."""
        await self._runner.cleanup()

    async def __aenter__(self) -> Self:
        await self.start()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.stop()


def _explain(error: OSError | UnicodeError) -> str:
    if isinstance(error, socket.gaierror | UnicodeError) or error.errno in (
        None,
        errno.EADDRNOTAVAIL,
    ):
        return "that is no address of this machine; choose another with --host"
    return f"{os.strerror(error.errno or 0).lower()}; choose another port with --port"
