"""The routes, and what every response has in common."""

from aiohttp import web
from aiohttp.typedefs import Handler

from tailwatch.web import documents
from tailwatch.web.access import guard
from tailwatch.web.api import Api
from tailwatch.web.live import LiveState
from tailwatch.web.metrics.breaches import NewBreaches
from tailwatch.web.metrics.scrape import CONTENT_TYPE, Scraper
from tailwatch.web.page import Page
from tailwatch.web.replies import RefusalError, refuse, reply, streamed

_LONGEST_BODY = 16_384  # That of the sign-in form. A route that takes more says so itself.


def monitor_routes(live: LiveState) -> list[web.RouteDef]:
    """Those of a process that has monitors of its own."""
    scraper, breaches = Scraper(live), NewBreaches(live.clock)
    live.alert_listeners.append(breaches.note)
    live.retirement_listeners.append(breaches.forget)

    async def metrics(_: web.Request) -> web.Response:
        return streamed(await scraper.render(), CONTENT_TYPE)

    async def new_breaches(_: web.Request) -> web.Response:
        return streamed(breaches.render(), CONTENT_TYPE)

    own = [web.get("/metrics", metrics), web.get("/metrics/breaches", new_breaches)]
    return own + Api(live).routes() + Page(live).routes()


def build_app(live: LiveState, routes: list[web.RouteDef] | None = None) -> web.Application:
    async def health(_: web.Request) -> web.Response:
        return _verdict(live.health_problems())

    async def readiness(_: web.Request) -> web.Response:
        return _verdict(live.readiness_problems())

    app = web.Application(middlewares=[_explain_errors, guard(live)], client_max_size=_LONGEST_BODY)
    app.router.add_get("/healthz", health)
    app.router.add_get("/readyz", readiness)
    app.add_routes(routes or monitor_routes(live))
    app.on_response_prepare.append(_add_common_headers)
    return app


def _verdict(problems: list[str]) -> web.Response:
    status = "failing" if problems else "ok"
    return reply({"status": status, "problems": problems}, 503 if problems else 200)


@web.middleware
async def _explain_errors(request: web.Request, handler: Handler) -> web.StreamResponse:
    try:
        return await handler(request)
    except RefusalError as refusal:
        return refuse(refusal.status, str(refusal))
    except web.HTTPNotFound:
        return refuse(404, f"there is no route {request.path!r}; try /api/portfolios")
    except web.HTTPMethodNotAllowed as error:
        why = "takes only POST" if "POST" in error.allowed_methods else "is read-only"
        response = refuse(405, f"{request.method} is not allowed: the route {why}")
        response.headers["Allow"] = error.headers["Allow"]
        return response
    except web.HTTPRequestEntityTooLarge:
        return refuse(413, f"the body is longer than {_LONGEST_BODY} bytes")


async def _add_common_headers(_: web.Request, response: web.StreamResponse) -> None:
    response.headers.setdefault("Content-Security-Policy", documents.server_policy())
    response.headers["X-Content-Type-Options"] = "nosniff"
    response.headers["Referrer-Policy"] = "same-origin"
    response.headers["Server"] = "tailwatch"
    response.headers.setdefault("Cache-Control", "no-store")
