"""Who is answered: the bearer token, a browser's sign-in, and the check of ``Host``."""

import hmac
import ipaddress
from urllib.parse import parse_qs

from aiohttp import hdrs, web
from aiohttp.typedefs import Handler, Middleware

from tailwatch.config.http import HttpSettings
from tailwatch.web import documents
from tailwatch.web.live import LiveState
from tailwatch.web.replies import refuse

_OPEN_PATHS = frozenset({"/healthz", "/readyz"})
_PRIVATE_DOMAINS = (".localhost", ".internal")


def guard(live: LiveState) -> Middleware:
    """Refuse what the HTTP settings do not admit. They are read anew for each request."""
    on_loopback = is_loopback(live.config.http.host)

    @web.middleware
    async def admit(request: web.Request, handler: Handler) -> web.StreamResponse:
        settings = live.config.http
        if request.path in _OPEN_PATHS:
            return await handler(request)
        if settings.token is not None:
            tokens = (settings.token, *live.config.console.tokens.values())
            return await _admit_by_token(request, handler, [t.get_secret_value() for t in tokens])
        if on_loopback and _is_foreign(host := _host_of(request)[0], settings):
            return refuse(403, f"host {host!r} is not allowed: add it to http.allowed_hosts")
        return await handler(request)

    return admit


def bearer_of(request: web.Request) -> str:
    scheme, _, bearer = request.headers.get(hdrs.AUTHORIZATION, "").partition(" ")
    return bearer if scheme.lower() == "bearer" else ""


async def _admit_by_token(
    request: web.Request, handler: Handler, tokens: list[str]
) -> web.StreamResponse:
    if request.path == "/" and request.method == hdrs.METH_POST:
        return await _sign_in(request, tokens)
    bearer, cookie = bearer_of(request), request.cookies.get(_cookie_name(request), "")
    if any(equal(bearer, token) or equal(cookie, _pass_for(token)) for token in tokens):
        return await handler(request)
    if request.path == "/" and "text/html" in request.headers.get(hdrs.ACCEPT, ""):
        return _challenge(_sign_in_form(""))
    cause = "the token is wrong" if bearer else "a token is needed"
    return _challenge(refuse(401, f"{cause}: send it as 'Authorization: Bearer <token>'"))


async def _sign_in(request: web.Request, tokens: list[str]) -> web.StreamResponse:
    form = parse_qs((await request.read()).decode("ascii", "replace"))
    if not (token := next((t for t in tokens if equal(form.get("token", [""])[0], t)), None)):
        return _challenge(_sign_in_form("That is not the token."))
    response = web.Response(status=303, headers={hdrs.LOCATION: "./"})
    response.set_cookie(
        _cookie_name(request),
        _pass_for(token),
        httponly=True,
        samesite="Lax",  # so that a link in an alert opens the page; the cookie only reads
        secure=request.headers.get(hdrs.ORIGIN, "").startswith("https:"),
    )
    return response


def _sign_in_form(problem: str) -> web.Response:
    return web.Response(text=documents.sign_in(problem), status=401, content_type="text/html")


def _challenge(response: web.Response) -> web.Response:
    response.headers[hdrs.WWW_AUTHENTICATE] = 'Bearer realm="tailwatch"'
    return response


def equal(given: str, expected: str) -> bool:
    return hmac.compare_digest(given.strip().encode(errors="replace"), expected.encode())


def _pass_for(token: str) -> str:
    """What a browser keeps instead of the token. It outlives a restart, but not a new token."""
    return hmac.new(token.encode(), b"tailwatch page", "sha256").hexdigest()


def _cookie_name(request: web.Request) -> str:
    # Browsers share cookies between the ports of a host.
    return f"tailwatch{_host_of(request)[1]}"


def _host_of(request: web.Request) -> tuple[str, str]:
    """The name and port in ``Host``; the port may be empty."""
    header = request.headers.get(hdrs.HOST, "").lower()
    name, colon, port = header.rpartition(":")
    return (name, port) if colon and port.isascii() and port.isdigit() else (header, "")


def _is_foreign(host: str, settings: HttpSettings) -> bool:
    """Whether a web site could own this name, and point it at loopback to read our answers."""
    return not (
        "." not in host
        or host.endswith(_PRIVATE_DOMAINS)
        or _address(host) is not None
        or host in map(str.lower, settings.allowed_hosts)
    )


def is_loopback(host: str) -> bool:
    address = _address(host)
    return host == "localhost" if address is None else address.is_loopback


def _address(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host.strip("[]"))
    except ValueError:
        return None
