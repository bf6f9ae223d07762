import asyncio
import socket

import pytest

from tailwatch.config import ConfigError
from tailwatch.web.server import ListenError, Server
from tests.support.web import batch_of, live_of


def test_a_port_in_use_is_refused_in_one_line():
    with socket.create_server(("127.0.0.1", 0)) as other:
        port = other.getsockname()[1]
        with pytest.raises(ListenError, match=rf"^cannot listen on 127.0.0.1:{port}: .*in use.*$"):
            asyncio.run(Server(live_of({"http": {"port": port}})).start())


def test_port_zero_becomes_a_real_one_until_the_server_stops():
    async def visit():
        async with Server(live_of()) as server:
            socket.create_connection(("127.0.0.1", server.port)).close()
            return server

    server = asyncio.run(visit())
    assert server.url == f"http://127.0.0.1:{server.port}"
    socket.create_server(("127.0.0.1", server.port)).close()


def test_health_and_readiness_follow_their_probes(serve):
    site = serve()
    assert [site.get(path).status for path in ("/healthz", "/readyz")] == [200, 200]
    site.live.readiness_probes.append(lambda: "restoring")
    assert [site.get(path).status for path in ("/healthz", "/readyz")] == [200, 503]
    site.live.health_probes.append(lambda: "stuck")
    assert site.get("/healthz").status == 503
    assert site.get("/readyz").json() == {"status": "failing", "problems": ["stuck", "restoring"]}


def test_metrics_are_served(serve):
    site = serve()
    site.feed(batch_of({"rates-1": 5}))
    assert b'portfolio="rates-1"' in site.get("/metrics").body


@pytest.mark.parametrize("path", ["/", "/static/live.js", "/api/alerts", "/nowhere"])
def test_every_response_carries_the_strict_policy(serve, path):
    policy = serve().get(path).headers["Content-Security-Policy"]
    assert policy.startswith("default-src 'none'; script-src 'self';")
    assert "unsafe" not in policy


@pytest.mark.parametrize("path", ["/static/..%2Fhub.py", "/static/../live.py", "/nowhere"])
def test_nothing_but_the_routes_is_served(serve, path):
    answer = serve().get(path)
    assert answer.status == 404
    assert "there is no" in answer.json()["error"]


@pytest.mark.parametrize("method", ["POST", "PUT", "DELETE"])
def test_routes_are_read_only(serve, method):
    answer = serve().request(method, "/api/portfolios")
    assert answer.status == 405
    assert "read-only" in answer.json()["error"]


@pytest.mark.parametrize("token", ["", " ", "two\nlines", "naïve"])
def test_a_token_that_no_request_could_carry_is_refused(token):
    with pytest.raises(ConfigError, match="token"):
        live_of({"http": {"token": token}})
