"""The read-only JSON routes under ``/api``."""

import asyncio
from itertools import islice
from urllib.parse import unquote

from aiohttp import web

from tailwatch.monitor import BatchMonitor, WhatIfError
from tailwatch.web.live import LiveState
from tailwatch.web.queries import AlertQuery, ListQuery, PortfolioQuery, WhatIfQuery, parse
from tailwatch.web.replies import RefusalError, reply
from tailwatch.web.series import as_columns

_RECORDS_PER_TURN = 100


class Api:
    """All of a path after ``/api/portfolios/`` is the name, so other routes take it in a query."""

    def __init__(self, live: LiveState) -> None:
        self._live = live

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/api/portfolios", self._portfolios),
            web.get(r"/api/portfolios/{name:[\s\S]+}", self._record),
            web.get("/api/alerts", self._alerts),
            web.get("/api/history", self._history),
            web.get("/api/distribution", self._distribution),
            web.get("/api/pattern", self._pattern),
            web.get("/api/scenarios", self._scenarios),
            web.get("/api/what-if", self._what_if),
        ]

    async def _portfolios(self, request: web.Request) -> web.Response:
        query = parse(request, ListQuery)
        ranking, holding = self._live.ranking(), self._live.holding()
        found = ranking.find(query.search, query.state, query.trusted)
        names = ranking.top(found, query.offset + query.limit)[query.offset :]
        records = []
        for count, name in enumerate(names, 1):
            if (record := self._live.record_of(name)) is not None:
                records.append(record)
            if count % _RECORDS_PER_TURN == 0 or name in self._live.group_names:
                await asyncio.sleep(0)  # Lets events in, and perhaps a rebalance.
        answer = {"total": len(found), "portfolios": records, "in_doubt": ranking.in_doubt}
        return reply(answer | holding)

    async def _record(self, request: web.Request) -> web.Response:
        name = unquote(request.rel_url.raw_path.split("/", 3)[3])
        if (record := self._live.record_of(name)) is None:
            raise unknown(name)
        return reply(record)

    async def _alerts(self, request: web.Request) -> web.Response:
        query = parse(request, AlertQuery)
        alerts = (
            alert
            for alert in self._live.alerts.newest_first()
            if query.portfolio in (None, alert["portfolio"])
            and query.state in (None, alert["state"])
        )
        return reply({"alerts": list(islice(alerts, query.limit))} | self._live.holding())

    async def _history(self, request: web.Request) -> web.Response:
        name = parse(request, PortfolioQuery).portfolio
        holder_of(self._live, name)
        track = self._live.follow(name)
        return reply(as_columns(track.rows, track.measures))

    async def _distribution(self, request: web.Request) -> web.Response:
        name = parse(request, PortfolioQuery).portfolio
        return reply(holder_of(self._live, name).distribution(name))

    async def _pattern(self, request: web.Request) -> web.Response:
        name = parse(request, PortfolioQuery).portfolio
        return reply({"pattern": holder_of(self._live, name).pattern(name)})

    async def _scenarios(self, request: web.Request) -> web.Response:
        name = parse(request, PortfolioQuery).portfolio
        return reply({"scenarios": holder_of(self._live, name).scenarios(name)})

    async def _what_if(self, request: web.Request) -> web.Response:
        query = parse(request, WhatIfQuery)
        monitor = holder_of(self._live, query.portfolio)
        try:
            return reply(
                monitor.what_if(
                    query.portfolio, query.weight, query.measure, mean_loss=query.mean_loss
                )
            )
        except WhatIfError as error:
            raise RefusalError(400, str(error)) from None


def holder_of(live: LiveState, portfolio: str) -> BatchMonitor:
    """The monitor that holds a portfolio; without one the request ends in 404."""
    if (monitor := live.monitor_of(portfolio)) is None:
        raise unknown(portfolio)
    return monitor


def unknown(portfolio: str) -> RefusalError:
    return RefusalError(404, f"this process holds no portfolio named {portfolio!r}")
