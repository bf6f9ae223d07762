"""The routes that read the store and add to it. The console, ``watch`` and ``demo`` have them."""

import asyncio
import uuid
from collections.abc import Callable
from datetime import date, datetime
from functools import partial
from typing import Annotated, TypeVar

import msgspec
from aiohttp import web
from msgspec import Meta
from pydantic import Field, field_validator
from sqlalchemy import Connection

from tailwatch.console import day_report, identity
from tailwatch.console.keeper import Keeper
from tailwatch.console.shapes import Action, Case, CaseState, Workers
from tailwatch.console.store import audit, cases, history, records
from tailwatch.console.store.database import StoreError
from tailwatch.web.api import unknown
from tailwatch.web.live import LiveState
from tailwatch.web.queries import PortfolioQuery, Query, parse
from tailwatch.web.replies import RefusalError, reply

_CASES_SHOWN = 20
_LONGEST_BODY = 65_536

T = TypeVar("T")


class DayQuery(Query):
    day: date | None = None


class PagedQuery(DayQuery):
    offset: int = Field(0, ge=0, le=2**31)
    limit: int = Field(100, ge=0, le=1000)


class BreachQuery(PagedQuery):
    state: tuple[CaseState, ...] = ()
    portfolio: str | None = None

    @field_validator("state", mode="before")
    @classmethod
    def _one_or_many(cls, given: object) -> object:
        return [given] if isinstance(given, str) else given


class FiguresQuery(PortfolioQuery, DayQuery):
    pass


class NewNote(msgspec.Struct, forbid_unknown_fields=True):
    action: Action = "note"
    text: Annotated[str, Meta(max_length=4000)] = ""
    cause: Annotated[str, Meta(max_length=200)] | None = None
    user: Annotated[str, Meta(max_length=identity.LONGEST_NAME)] | None = None
    id: Annotated[str, Meta(min_length=1, max_length=64)] | None = None

    def __post_init__(self) -> None:
        self.cause = (self.cause or "").strip() or None
        if self.action == "note" and not self.text.strip():
            raise ValueError("a note needs `text`")
        if (self.action == "close") != bool(self.cause):
            raise ValueError("`cause` is needed to close a breach, and only then")


class StoreRoutes:
    """Args:
    temporary: Whether the store is dropped when the process ends.
    workers: Gives them, if there can be any.
    """

    def __init__(
        self,
        live: LiveState,
        keeper: Keeper,
        *,
        temporary: bool = False,
        workers: Callable[[], Workers | None] = lambda: None,
    ) -> None:
        self._live, self._keeper, self._host = live, keeper, live.config.http.host
        self._temporary, self._workers = temporary, workers

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/page/console", self._summary),
            web.get("/api/breaches", self._breaches),
            web.get("/api/breaches/{id}", self._breach),
            web.post("/api/breaches/{id}/notes", self._add_note),
            web.get(
                "/api/limit-changes", partial(self._audit, "changes", audit.find_limit_changes)
            ),
            web.get("/api/commands", partial(self._audit, "commands", audit.find_commands)),
            web.get("/api/figures", self._figures),
            web.get("/report", self._report),
            web.get("/report.csv", self._report),
        ]

    async def _summary(self, request: web.Request) -> web.Response:
        def read(db: Connection) -> dict[str, object]:
            found, counts = cases.needing_attention(db, _CASES_SHOWN)
            return {"cases": found, "counts": counts, "today": records.latest_day(db)}

        problem, summary = self._keeper.problem(), {}
        try:
            async with asyncio.timeout(1 if problem else None):
                summary = await self._keeper.attempt(read)
        except (StoreError, TimeoutError) as error:
            problem = problem or str(error)
        return reply(
            {
                "store_problem": problem,
                "temporary": self._temporary,
                "identity": identity.needs_of(request, self._live.config, self._host),
                "workers": self._workers(),
                "cases": summary.get("cases", []),
                "counts": summary.get("counts"),
                "today": summary.get("today") or self._today.isoformat(),
            }
        )

    async def _breaches(self, request: web.Request) -> web.Response:
        query = parse(request, BreachQuery)
        chosen = query.model_dump(mode="json")
        chosen["states"] = chosen.pop("state")
        found, total = await answer_from(self._keeper, partial(cases.find_cases, **chosen))
        return reply({"breaches": found, "total": total})

    async def _breach(self, request: web.Request) -> web.Response:
        return reply(await answer_from(self._keeper, partial(_case, id=request.match_info["id"])))

    async def _add_note(self, request: web.Request) -> web.Response:
        identity.refuse_other_sites(request)
        note, id = await _read_note(request), request.match_info["id"]
        user, proof = identity.identify(request, self._live.config, self._host, note.user)
        if note.action == "close":
            self._refuse_while_in_breach(await answer_from(self._keeper, partial(_case, id=id)))

        def write(db: Connection) -> Case:
            cases.add_note(
                db,
                _case(db, id),
                id=note.id or uuid.uuid4().hex,
                at=round(1000 * self._live.clock()),
                user=user,
                identified_by=proof,
                action=note.action,
                text=note.text,
                cause=note.cause,
            )
            return _case(db, id)

        try:
            return reply(await self._keeper.attempt(write, writing=True), 201)
        except cases.CaseError as error:
            raise RefusalError(409, str(error)) from None
        except StoreError as error:
            raise RefusalError(503, f"The note is not confirmed; send it again. {error}") from None

    def _refuse_while_in_breach(self, case: Case) -> None:
        """The alert that cleared it may have expired unread, so its record is asked too."""
        if case["cleared_at"] or case["state"] == "closed":
            return
        if record := self._live.record_of(case["portfolio"]):
            states = {limit["name"]: limit["state"] for limit in record["limits"]}
            times = record["ts"] or case["opened_at"], case["opened_at"]
            at, opened = map(datetime.fromisoformat, times)
            lasts = states.get(case["limit"]) == "breach" or at <= opened
        else:
            lasts = bool(self._live.readiness_problems())
        if lasts:
            raise RefusalError(409, "the limit is still in breach: acknowledge it, and close later")

    async def _audit(
        self, key: str, find: Callable[..., tuple[object, int]], request: web.Request
    ) -> web.Response:
        query = parse(request, PagedQuery)
        during = query.day and audit.utc_day(query.day)
        page = partial(find, during=during, offset=query.offset, limit=query.limit)
        found, total = await answer_from(self._keeper, page)
        return reply({key: found, "total": total})

    async def _figures(self, request: web.Request) -> web.Response:
        query = parse(request, FiguresQuery)
        day = query.day.isoformat() if query.day else None
        figures = partial(history.figures_of, portfolio=query.portfolio, day=day)
        if (found := await answer_from(self._keeper, figures)) is None:
            raise unknown(query.portfolio)
        return reply(found)

    async def _report(self, request: web.Request) -> web.Response:
        asked, as_csv = parse(request, DayQuery).day, request.path.endswith(".csv")

        def write(db: Connection) -> web.Response:
            day = asked or date.fromisoformat(records.latest_day(db) or self._today.isoformat())
            report = day_report.gather(db, day)
            if as_csv:
                name = {"Content-Disposition": f'attachment; filename="tailwatch-{day}.csv"'}
                body = day_report.as_csv(report)
                return web.Response(body=body, content_type="text/csv", headers=name)
            policy = {"Content-Security-Policy": day_report.POLICY}
            page = day_report.as_html(report)
            return web.Response(text=page, content_type="text/html", headers=policy)

        try:
            return await answer_from(self._keeper, write)
        except day_report.NoSuchDayError as error:
            raise RefusalError(404, str(error)) from None

    @property
    def _today(self) -> date:
        return date.fromtimestamp(self._live.clock())


async def answer_from(keeper: Keeper, work: Callable[[Connection], T]) -> T:
    try:
        return await keeper.attempt(work)
    except StoreError as error:
        raise RefusalError(503, str(error)) from None


def _case(db: Connection, id: str) -> Case:
    if not (found := cases.find_cases(db, id=id)[0]):
        raise RefusalError(404, f"there is no breach with the id {id!r}")
    return found[0]


async def _read_note(request: web.Request) -> NewNote:
    try:
        body = await request.clone(client_max_size=_LONGEST_BODY).read()
        return msgspec.json.decode(body, type=NewNote)
    except web.HTTPRequestEntityTooLarge:
        raise RefusalError(413, f"the body is longer than {_LONGEST_BODY} bytes") from None
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise RefusalError(400, f"the note cannot be read: {error}") from None
