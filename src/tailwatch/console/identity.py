"""Who may write, and under what name."""

import ipaddress
import unicodedata
from typing import Literal, TypedDict
from urllib.parse import urlsplit

from aiohttp import hdrs, web

from tailwatch.config import Config
from tailwatch.console.shapes import Proof
from tailwatch.web.access import bearer_of, equal, is_loopback
from tailwatch.web.replies import RefusalError

LONGEST_NAME = 256


class Needs(TypedDict):
    """What the page must ask for, unless a proxy has named the user or nobody may write."""

    needs: Literal["name", "token"] | None
    user: str | None
    refusal: str | None


def needs_of(request: web.Request, config: Config, host: str) -> Needs:
    """``host`` is the address that is listened on."""
    settings = config.console
    if user := _named_by_proxy(request, config):
        return Needs(needs=None, user=user, refusal=None)
    if settings.tokens:
        return Needs(needs="token", user=None, refusal=None)
    if settings.user_header:
        refusal = f"a write must come from a trusted proxy, with one {settings.user_header} header"
    elif config.http.token or not is_loopback(host) or config.http.allowed_hosts:
        refusal = "nobody may write here: give users tokens in [console.tokens], or trust a proxy"
    else:
        return Needs(needs="name", user=None, refusal=None)
    return Needs(needs=None, user=None, refusal=refusal)


def identify(
    request: web.Request, config: Config, host: str, typed: str | None
) -> tuple[str, Proof]:
    """Raises ``RefusalError``. A typed name counts only where there is nothing better."""
    bearer, found = bearer_of(request), needs_of(request, config, host)
    for user, token in config.console.tokens.items():
        if equal(bearer, token.get_secret_value()):
            return user, "token"
    if found["user"]:
        return found["user"], "proxy"
    if found["refusal"]:
        raise RefusalError(403, found["refusal"])
    if found["needs"] == "token":
        if bearer and config.http.token and equal(bearer, config.http.token.get_secret_value()):
            raise RefusalError(403, "that token only reads: a write needs a user's own")
        cause = "the token is wrong" if bearer else "a write needs a user's token"
        raise RefusalError(401, f"{cause}: send it as 'Authorization: Bearer <token>'")
    if not (name := _as_name(typed or "")):
        raise RefusalError(400, "'user' is needed: your name, on one line")
    return name, "typed"


def refuse_other_sites(request: web.Request) -> None:
    """A browser sends JSON to another site only with its leave, which is never given."""
    site, origin = request.headers.get("Sec-Fetch-Site"), request.headers.get(hdrs.ORIGIN)
    if site:  # Unlike the host, this survives a proxy.
        is_own = site in ("same-origin", "none")
    else:
        is_own = origin is None or _host_in(origin) == request.host.lower()
    if not is_own:
        raise RefusalError(403, "another site's page cannot write here")
    if request.content_type != "application/json":
        raise RefusalError(415, "send JSON, with 'Content-Type: application/json'")


def _host_in(origin: str) -> str:
    try:
        return urlsplit(origin).netloc.lower()
    except ValueError:
        return ""


def _named_by_proxy(request: web.Request, config: Config) -> str | None:
    settings = config.console
    if not (settings.user_header and request.remote):
        return None
    peer = ipaddress.ip_address(request.remote)
    peer = getattr(peer, "ipv4_mapped", None) or peer
    # Of two, one may be the client's own.
    names = request.headers.getall(settings.user_header, [])
    if len(names) == 1 and any(peer in network for network in settings.trusted_proxies):
        return _as_name(names[0])
    return None


def _as_name(text: str) -> str | None:
    name = unicodedata.normalize("NFC", " ".join(text.split()))
    is_plain = not any(unicodedata.category(each) in ("Cc", "Cs") for each in name)
    return name if is_plain and 0 < len(name) <= LONGEST_NAME else None
