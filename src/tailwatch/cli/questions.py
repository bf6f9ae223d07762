"""Putting a what-if to a file, or to a running Tailwatch."""

import asyncio
from dataclasses import dataclass
from http import HTTPStatus
from typing import cast

from tailwatch.cli.errors import CommandError, UsageError
from tailwatch.cli.files.reading import Source
from tailwatch.cli.flags import FileFlags
from tailwatch.cli.replaying import Sinks, replay_source
from tailwatch.config import Config
from tailwatch.monitor import WhatIfError
from tailwatch.monitor.schema import WhatIf

_PATIENCE_SECONDS = 30
_NAMES_OFFERED = 10


@dataclass(frozen=True)
class Question:
    portfolio: str | None
    weights: dict[str, float]
    measure: str | None
    mean_loss: float | None


def ask_file(question: Question, file: str, flags: FileFlags, config: Config) -> WhatIf:
    """Answer for the portfolio as it stands at the end of the file."""
    monitor = replay_source(Source(file, flags), config, Sinks())
    held = monitor.portfolios
    portfolio = question.portfolio or (held[0] if len(held) == 1 else None)
    if portfolio is None or portfolio not in monitor:
        offer = ", ".join(held[:_NAMES_OFFERED]) + (", ..." if len(held) > _NAMES_OFFERED else "")
        fault = (
            f"there is no portfolio {portfolio}" if portfolio else "name a portfolio after the file"
        )
        raise UsageError(f"{fault}; it holds {offer or 'none'}")
    try:
        return monitor.what_if(
            portfolio, question.weights, question.measure, mean_loss=question.mean_loss
        )
    except WhatIfError as error:
        raise UsageError(str(error)) from None


def ask_server(question: Question, url: str, config: Config) -> WhatIf:
    """Answer from the API, with the config's token if it has one."""
    if question.portfolio is None:
        raise UsageError("name a portfolio after the URL")
    keys = {
        "portfolio": question.portfolio,
        "measure": question.measure,
        "mean_loss": question.mean_loss,
    }
    query = [(key, str(value)) for key, value in keys.items() if value is not None]
    query += [("weight", f"{name}={factor!r}") for name, factor in question.weights.items()]
    token = config.http.token
    headers = {"Authorization": f"Bearer {token.get_secret_value()}"} if token else {}
    status, body = asyncio.run(_get(url, query, headers))
    if status == HTTPStatus.OK and body.keys() >= WhatIf.__required_keys__:
        return cast(WhatIf, body)
    if status == HTTPStatus.UNAUTHORIZED:
        raise CommandError(f"{url} wants its token: set TAILWATCH_TOKEN, or give --config")
    if status in (HTTPStatus.BAD_REQUEST, HTTPStatus.NOT_FOUND) and "error" in body:
        raise UsageError(str(body["error"]))
    raise CommandError(f"{url} did not answer as Tailwatch does (HTTP {status})")


async def _get(
    url: str, query: list[tuple[str, str]], headers: dict[str, str]
) -> tuple[int, dict[str, object]]:
    import aiohttp

    route = url.partition("#")[0].rstrip("/") + "/api/what-if"
    timeout = aiohttp.ClientTimeout(total=_PATIENCE_SECONDS)
    try:
        async with aiohttp.request(
            "GET", route, params=query, headers=headers, timeout=timeout
        ) as reply:
            body = await reply.json() if reply.content_type == "application/json" else None
            return reply.status, body if isinstance(body, dict) else {}
    except aiohttp.InvalidURL:
        raise UsageError(f"{url} is not a URL such as http://127.0.0.1:9480") from None
    except (aiohttp.ClientError, TimeoutError, ValueError) as error:
        raise CommandError(f"no answer from {url}: {str(error) or 'timed out'}") from None
