"""The live page and the data it polls. The routes under ``/page`` are its own, and may change."""

import asyncio
from collections.abc import Iterable
from itertools import islice

import numpy as np
from aiohttp import web

from tailwatch.config.clock import SECOND, duration_ns
from tailwatch.monitor.schema import DOUBTS, Record
from tailwatch.web import documents
from tailwatch.web.groups import GroupViews, halving, without_members
from tailwatch.web.live import LiveState
from tailwatch.web.queries import ListQuery, PortfolioQuery, parse
from tailwatch.web.ranking import Ranking
from tailwatch.web.replies import RefusalError, reply
from tailwatch.web.series import as_columns

_ALERTS_SHOWN = 100
GROUPS_SHOWN = 30


class Page:
    def __init__(self, live: LiveState) -> None:
        self._live = live
        self._scripts = {path.name: path for path in documents.STATIC.glob("*.js")}
        self._scripts["plotly.min.js"] = documents.plotly_path()

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/", self._document),
            web.get("/static/{name}", self._script),
            web.get("/page/overview", self._overview),
            web.get("/page/portfolio", self._portfolio),
        ]

    async def _document(self, _: web.Request) -> web.Response:
        return web.Response(text=documents.live_page(), content_type="text/html")

    async def _script(self, request: web.Request) -> web.FileResponse:
        if (path := self._scripts.get(request.match_info["name"])) is None:
            raise RefusalError(404, f"there is no script {request.match_info['name']!r}")
        headers = {"Content-Type": "text/javascript; charset=utf-8", "Cache-Control": "no-cache"}
        return web.FileResponse(path, headers=headers)

    async def _overview(self, request: web.Request) -> web.Response:
        live, query = self._live, parse(request, ListQuery)
        await live.match_limits()
        ranking = live.ranking()
        found = ranking.find(query.search, query.state, query.trusted)
        # Groups have the tree, and join the list only to answer a search or a filter.
        if live.group_names and not (query.search or query.state or query.trusted is not None):
            found = np.delete(found, ranking.among(live.group_names))
        names = ranking.top(found, query.offset + query.limit)[query.offset :]
        group_count, records = live.group_count, await self._records(names)
        surely_unused = live.surely_unused_limits()
        unused = live.unused_limits() if live.portfolio_count else surely_unused
        return reply(
            {
                **live.holding(),
                "console": live.has_store,
                "worst": ranking.worst(),
                "unused_limits": documents.unused_limits(unused, certain=bool(surely_unused)),
                "status": self._status(ranking),
                "states": ranking.count_states(),
                "in_doubt": ranking.in_doubt,
                "has_limits": bool(live.config.limits),
                "events": live.counts.events,
                "rejected": live.rejects.total(),
                "total": len(found),
                "portfolios": [self._entry(record) for record in records.values() if record],
                "group_count": group_count,
                "groups": await self._groups(ranking) if live.group_names else None,
                "alerts": list(islice(live.alerts.newest_first(), _ALERTS_SHOWN)),
                "alert_count": live.alerts.totals.total(),
            }
        )

    async def _portfolio(self, request: web.Request) -> web.Response:
        live, name = self._live, parse(request, PortfolioQuery).portfolio
        if (monitor := live.monitor_of(name)) is None:
            return reply(None)
        track = live.follow(name)
        history = as_columns(track.rows, track.measures)
        view: dict[str, object] = {
            "history": history,
            "distribution": monitor.distribution(name),
            "meanings": DOUBTS,
        }
        record = monitor.record(name)
        view |= self._entry(record) | {"pattern": monitor.pattern(name)}
        if "group" in record:
            view |= {"halving": halving(monitor, record)} | await self._members(record)
        return reply(view)

    async def _members(self, record: Record) -> dict[str, object]:
        groups = GroupViews(self._live.config, self._live.ranking())
        records = await self._records(groups.members_to_show(record))
        return {"members": groups.members(records), "partial": self._live.partial}

    async def _groups(self, ranking: Ranking) -> dict[str, object]:
        groups, elsewhere = GroupViews(self._live.config, ranking), self._live.groups_elsewhere
        records = await self._records([] if elsewhere else groups.most_urgent(GROUPS_SHOWN))
        return {"names": list(groups.names), "elsewhere": elsewhere, "tree": groups.tree(records)}

    async def _records(self, names: Iterable[str]) -> dict[str, Record | None]:
        """``None`` for each that is not here."""
        records = {}
        for name in names:
            records[name] = self._live.record_of(name)
            if name in self._live.group_names:
                await asyncio.sleep(0)  # A group's record reads all its books.
        return records

    def _status(self, ranking: Ranking) -> dict[str, object]:
        live, newest = self._live, ranking.newest_ts
        return {
            "source": live.source,
            "simulated": live.simulated,
            "silence": self._seconds_since(live.last_event_at),
            "lag": self._seconds_since(None if newest is None else newest / SECOND),
            "stale_after": self._stale_after,
            "problems": live.readiness_problems(),
            "reload_problem": live.reload_problem,
            "group_delay": live.group_delay(),
        }

    def _entry(self, record: Record) -> dict[str, object]:
        name = record["portfolio"]
        silence = self._seconds_since(self._live.last_event_of(name))
        return {
            "record": without_members(record),
            "silence": silence,
            "stale": silence is None
            or silence > self._stale_after
            or not self._live.is_watched(name),
        }

    @property
    def _stale_after(self) -> float:
        return duration_ns(self._live.config.http.stale_after) / SECOND

    def _seconds_since(self, moment: float | None) -> float | None:
        # Ages rather than times, since the browser's clock may differ from ours.
        return None if moment is None else max(0.0, self._live.clock() - moment)
