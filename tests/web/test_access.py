import pytest

from tailwatch.config import parse_config
from tailwatch.web.app import build_app
from tests.support.web import batch_of, reload

TOKEN = "s3cret+/="
LOCKED = {"http": {"token": TOKEN}}
BEARER = {"Authorization": f"Bearer {TOKEN}"}


def sign_in(site, form="token=s3cret%2B%2F%3D"):
    return site.request("POST", "/", body=form)


def cookie_from(answer):
    return {"Cookie": answer.headers["Set-Cookie"].split(";")[0]}


def test_every_route_but_the_health_checks_needs_the_token(serve):
    site = serve(LOCKED)
    site.feed(batch_of({"live.js": 1}))
    paths = {
        resource.canonical.replace("{name}", "live.js")
        for resource in build_app(site.live).router.resources()
    }
    assert {path for path in paths if site.get(path).status != 401} == {"/healthz", "/readyz"}
    assert {site.get(path, BEARER).status for path in paths} == {200, 400}
    assert site.get("/nowhere").status == 401


@pytest.mark.parametrize(
    "header", ["Bearer", "Bearer wrong", f"Bearer {TOKEN}x", TOKEN, f"Basic {TOKEN}", "Bearer é"]
)
def test_a_wrong_token_is_refused_with_a_challenge(serve, header):
    answer = serve(LOCKED).get("/api/alerts", {"Authorization": header})
    assert answer.status == 401
    assert answer.headers["WWW-Authenticate"].startswith("Bearer")
    assert TOKEN not in answer.json()["error"]


def test_signing_in_gives_a_cookie_that_is_not_the_token(serve):
    site = serve(LOCKED)
    answer = sign_in(site)
    assert "HttpOnly" in answer.headers["Set-Cookie"]
    assert "s3cret" not in answer.headers["Set-Cookie"]
    assert site.get("/api/alerts", cookie_from(answer)).status == 200


@pytest.mark.parametrize("form", ["", "token=", "token=wrong", b"token=\xff"])
def test_a_wrong_sign_in_gives_no_cookie(serve, form):
    answer = sign_in(serve(LOCKED), form)
    assert (answer.status, answer.headers["Set-Cookie"]) == (401, None)


def test_an_overlong_sign_in_is_refused(serve):
    assert sign_in(serve(LOCKED), "token=" + "x" * 20_000).status == 413


def test_a_new_token_ends_the_old_one_and_its_sign_ins(serve):
    site = serve(LOCKED)
    cookie = cookie_from(sign_in(site))
    site.call(reload, site.live, parse_config({"http": {"token": "another\n"}}))
    attempts = (BEARER, cookie, {"Authorization": "bearer another"})
    assert [site.get("/api/alerts", headers).status for headers in attempts] == [401, 401, 200]


@pytest.mark.parametrize(
    "host",
    ["localhost:9480", "127.0.0.1", "[::1]:80", "worker", "host.docker.internal", "RISK.example"],
)
def test_local_and_allowed_host_names_are_answered(serve, host):
    site = serve({"http": {"allowed_hosts": "desk.example, risk.example"}})
    assert site.get("/api/alerts", {"Host": host}).status == 200


@pytest.mark.parametrize("host", ["other.example:9480", "localhost.example", "127.0.0.1.example"])
def test_a_foreign_host_name_needs_allowing_or_a_token(serve, host):
    site = serve()
    answer = site.get("/api/alerts", {"Host": host})
    assert answer.status == 403
    assert "http.allowed_hosts" in answer.json()["error"]
    assert site.get("/healthz", {"Host": host}).status == 200
    assert serve(LOCKED).get("/api/alerts", {"Host": host} | BEARER).status == 200
