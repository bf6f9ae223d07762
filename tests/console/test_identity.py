"""Who may read, and who may write under what name."""

from contextlib import ExitStack, closing

import pytest

from tailwatch import ConfigError, load_config, parse_config
from tailwatch.config.root import rules_text
from tailwatch.console.identity import needs_of
from tests.support.console import ConsoleSite
from tests.support.web import DAY_LIMIT, batch_of

TOKENS = {"tokens": {"risk": "risk-secret", "head": "head-secret"}}
READER = {"token": "read-secret"}


def proxy(address):
    return {"user_header": "X-User", "trusted_proxies": [address]}


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


@pytest.fixture
def console(tmp_path):
    """Gives a console with a breach, and a function that tries to acknowledge it."""
    with ExitStack() as sites:

        def start(console=(), http=()):
            settings = {"limits": [DAY_LIMIT], "console": dict(console), "http": dict(http)}
            site = sites.enter_context(closing(ConsoleSite(str(tmp_path / "s.db"), settings)))
            (alert,) = site.feed(batch_of({"book": [-150]})).alerts

            def write(headers=None):
                answer = site.note(alert["id"], headers, action="acknowledge", user="typed")
                note = answer.json().get("notes", [None])[-1]
                return (note["user"], note["identified_by"]) if note else answer.status

            return site, write

        yield start


def test_with_nothing_configured_a_user_on_loopback_types_a_name(console):
    site, write = console()
    assert write() == write({"X-User": "head"}) == ("typed", "typed")
    assert site.get("/page/console").json()["identity"]["needs"] == "name"


@pytest.mark.parametrize(
    ("http", "host"), [({}, "0.0.0.0"), (READER, "::1"), ({"allowed_hosts": ["a.test"]}, "::1")]
)
def test_where_others_can_reach_it_a_typed_name_is_not_enough(http, host):
    found = needs_of(None, parse_config({"http": http}), host)
    assert found["needs"] is None
    assert "[console.tokens]" in found["refusal"]


def test_a_token_names_its_user_and_a_read_token_cannot_write(console):
    site, write = console(TOKENS, READER)
    assert write(bearer("head-secret")) == ("head", "token")
    assert [write(), write(bearer("wrong")), write(bearer("read-secret"))] == [401, 401, 403]
    for route in ("/api/breaches", "/api/limit-changes", "/page/console", "/report", "/metrics"):
        reads = [site.get(route, bearer(token)).status for token in ("read-secret", "risk-secret")]
        assert (site.get(route).status, reads) == (401, [200, 200])


def test_the_cookie_of_a_sign_in_only_reads(console):
    site, write = console(TOKENS, READER)
    form = {"Content-Type": "application/x-www-form-urlencoded"}
    cookie = site.request("POST", "/", form, "token=risk-secret").headers["Set-Cookie"]
    signed_in = {"Cookie": cookie.partition(";")[0]}
    assert (site.get("/api/breaches", signed_in).status, write(signed_in)) == (200, 401)


def test_a_trusted_proxy_names_the_user(console):
    _, write = console(proxy("127.0.0.0/8"))
    assert [write({"X-User": "head"}), write()] == [("head", "proxy"), 403]


def test_a_header_from_anywhere_else_is_not_believed(console):
    _, write = console(proxy("192.0.2.1"))
    assert write({"X-User": "head"}) == 403


def test_another_site_cannot_write(console):
    site, write = console(proxy("127.0.0.1"))
    for headers, status in [
        ({"Origin": "https://other.test"}, 403),
        ({"Origin": "null"}, 403),
        ({"Origin": "http://127.0.0.1:1"}, 403),
        ({"Sec-Fetch-Site": "cross-site"}, 403),
        ({"Sec-Fetch-Site": "same-site"}, 403),
        ({"Content-Type": "text/plain"}, 415),
        ({"Host": "rebound.test"}, 403),
    ]:
        assert write(headers | {"X-User": "head"}) == status
    assert site.get("/api/breaches").json()["breaches"][0]["notes"] == []
    assert write({"Origin": site.url, "X-User": "head"}) == ("head", "proxy")


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"console": {"tokens": {"a": "secret", "b": "secret"}}}, "same token"),
        ({"console": {"tokens": {"a": ""}}}, "not empty"),
        ({"console": {"tokens": "secret"}}, "NAME=TOKEN"),
        ({"console": {"tokens": {"a": "secret"}}, "http": {"token": "secret"}}, "for reading"),
        ({"console": {"user_header": "X-User"}}, "go together"),
        ({"console": proxy("proxy.test")}, "trusted_proxies"),
    ],
)
def test_bad_settings_are_named_without_the_secret(settings, cause):
    with pytest.raises(ConfigError, match=cause) as refusal:
        parse_config(settings)
    assert "secret" not in str(refusal.value)


def test_the_environment_gives_secrets_that_reach_no_topic(monkeypatch):
    given = {"TOKENS": "a=secret=,b=secret", "STORE": "secret.db", "PORT": "1", "CONSOLE_PORT": "2"}
    for name, value in given.items():
        monkeypatch.setenv(f"TAILWATCH_{name}", value)
    config = load_config()
    assert (config.http.port, config.console.port) == (1, 2)
    assert config.console.tokens["a"].get_secret_value() == "secret="
    assert "secret" not in rules_text(config) + repr(config)
