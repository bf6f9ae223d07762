"""The routes, and what every response has in common."""

from aiohttp import web
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from tailwatch.web.hub import Hub


def build_app(hub: Hub) -> web.Application:
    async def metrics(_: web.Request) -> web.Response:
        return web.Response(
            body=generate_latest(hub.registry), headers={"Content-Type": CONTENT_TYPE_LATEST}
        )

    async def health(_: web.Request) -> web.Response:
        return _verdict(hub.health_problems())

    async def readiness(_: web.Request) -> web.Response:
        return _verdict(hub.readiness_problems())

    app = web.Application()
    app.router.add_get("/metrics", metrics)
    app.router.add_get("/healthz", health)
    app.router.add_get("/readyz", readiness)
    return app


def _verdict(problems: list[str]) -> web.Response:
    if problems:
        return web.json_response({"status": "failing", "problems": problems}, status=503)
    return web.json_response({"status": "ok", "problems": []})
