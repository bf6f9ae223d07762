"""A worker's routes for the whole firm. What only a monitor knows is asked of its owner."""

from functools import partial
from typing import Any

import aiohttp
import msgspec
from aiohttp import hdrs, web

from tailwatch.console.firm import Firm
from tailwatch.console.keeper import Keeper
from tailwatch.console.routes import answer_from
from tailwatch.console.store.cases import latest_alerts
from tailwatch.monitor.schema import DOUBTS
from tailwatch.web.api import Api, unknown
from tailwatch.web.page import Page
from tailwatch.web.queries import AlertQuery, PortfolioQuery, parse
from tailwatch.web.replies import RefusalError, reply

_QUESTION_SECONDS, _VIEW_SECONDS = 10, 1
_NO_HISTORY: dict[str, object] = {"observation": [], "ts": [], "loss": [], "measures": {}}


class Owners:
    def __init__(self, firm: Firm, session: aiohttp.ClientSession) -> None:
        self._firm, self._session = firm, session

    async def ask(self, request: web.Request, portfolio: str, seconds: float) -> tuple[int, Any]:
        """The status and the JSON with which a portfolio's owner answers the same request."""
        if self._firm.record_of(portfolio) is None:
            raise unknown(portfolio)
        if (owner := self._firm.owner_of(portfolio)) is None:
            raise RefusalError(503, f"no worker holds {portfolio!r} just now")
        token = self._firm.config.http.token
        try:
            async with self._session.get(
                owner.url.rstrip("/") + request.path,
                params=request.query,
                headers={hdrs.AUTHORIZATION: f"Bearer {token.get_secret_value()}"} if token else {},
                timeout=aiohttp.ClientTimeout(seconds),
                allow_redirects=False,
            ) as response:
                if response.status in (200, 400):
                    return response.status, msgspec.json.decode(await response.read())
                cause = f"it answers with status {response.status}"
                if response.status == 401:
                    cause = "it needs its http.token, which the console must have too"
        except (aiohttp.ClientError, TimeoutError, ValueError):
            cause = "it does not answer there; set its http.url if that is the wrong address"
        raise RefusalError(502, f"the worker at {owner.url} cannot be asked: {cause}")


class FirmApi(Api):
    def __init__(self, firm: Firm, owners: Owners, keeper: Keeper) -> None:
        super().__init__(firm)
        self._firm, self._owners, self._keeper = firm, owners, keeper

    def routes(self) -> list[web.RouteDef]:
        return [*super().routes(), web.get("/api/workers", self._workers)]

    async def _workers(self, _: web.Request) -> web.Response:
        return reply(self._firm.workers())

    async def _alerts(self, request: web.Request) -> web.Response:
        query = parse(request, AlertQuery).model_dump()
        alerts = await answer_from(self._keeper, partial(latest_alerts, **query))
        return reply({"alerts": alerts} | self._firm.holding())

    async def _forward(self, request: web.Request) -> web.Response:
        name = request.query.get("portfolio") or parse(request, PortfolioQuery).portfolio
        status, answer = await self._owners.ask(request, name, _QUESTION_SECONDS)
        return reply(answer, status)

    _history = _distribution = _pattern = _scenarios = _what_if = _forward


class FirmPage(Page):
    def __init__(self, firm: Firm, owners: Owners) -> None:
        super().__init__(firm)
        self._owners = owners

    async def _portfolio(self, request: web.Request) -> web.Response:
        name = parse(request, PortfolioQuery).portfolio
        if (record := self._live.record_of(name)) is None:
            return reply(None)
        view: dict[str, object] = {"history": _NO_HISTORY, "meanings": DOUBTS, "pattern": None}
        view |= {"distribution": {"points": [], "weights": []}, "halving": None}
        view |= self._entry(record)
        try:
            _, answer = await self._owners.ask(request, name, _VIEW_SECONDS)
        except RefusalError as refusal:
            view["owner_problem"] = str(refusal)
        else:
            # A worker that has just taken a portfolio over does not know when it was last heard.
            view |= {k: v for k, v in (answer or {}).items() if k not in ("silence", "stale")}
        return reply(view | (await self._members(record) if "group" in record else {}))
