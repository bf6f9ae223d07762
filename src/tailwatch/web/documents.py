"""The HTML documents, put together from the files in ``static``."""

import base64
import hashlib
import html
import re
from collections.abc import Sequence
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from string import Template

import msgspec

from tailwatch.config.unused_limits import UnusedLimit, sentences

STATIC = Path(__file__).with_name("static")
_UNUSED_LIMITS_SHOWN = 100
_SELF = "'self'"
_STYLES = ("theme.css", "layout.css", "parts.css", "groups.css", "console.css")
_IMPORT = re.compile(r'^import \{[^}]*\} from "\./([\w.-]+)";\n', re.MULTILINE)


def plotly_path() -> Path:
    """The chart library, found without the cost of importing its Python package."""
    spec = find_spec("plotly")
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError("charts need the plotly package", name="plotly")
    return Path(spec.origin).parent / "package_data" / "plotly.min.js"


@cache
def server_policy() -> str:
    """The content security policy of every response."""
    own = "connect-src 'self'; form-action 'self'; frame-ancestors 'none'"
    return f"{_policy(scripts=_SELF)}; {own}"


def live_page() -> str:
    scripts = (
        '<script defer src="static/plotly.min.js"></script>\n'
        '<script type="module" src="static/live.js"></script>'
    )
    return _document("Tailwatch", _dashboard() + scripts)


def sign_in(problem: str) -> str:
    form = Template(_read("sign-in.html")).substitute(problem=html.escape(problem))
    return _document("Sign in · Tailwatch", form)


def report(title: str, content: object) -> str:
    """The dashboard with its data and scripts inside it, and no leave to fetch anything."""
    # Escaped so, no name in the data can end the script element or open a comment in it.
    data = msgspec.json.encode(content).decode().replace("<", "\\u003c")
    plotly, code = plotly_path().read_text("utf-8"), _inline_modules("report.js", set())
    scripts = (
        f'<script type="application/json" id="data">{data}</script>\n'
        f'<script>{plotly}</script>\n<script type="module">{code}</script>'
    )
    policy = _policy(scripts=f"{_digest(plotly)} {_digest(code)}")
    head = f'<meta http-equiv="Content-Security-Policy" content="{policy}">'
    return _document(f"{title} · Tailwatch", _dashboard() + scripts, head)


def unused_limits(unused: Sequence[UnusedLimit], *, certain: bool) -> dict[str, object]:
    """What the dashboard says of limits that judge nothing."""
    listed = sentences(unused, _UNUSED_LIMITS_SHOWN)
    return {"count": len(unused), "sentences": listed, "certain": certain}


def _document(title: str, body: str, head: str = "") -> str:
    icon = base64.b64encode(_read("icon.svg").encode()).decode()
    return Template(_read("document.html")).substitute(
        title=html.escape(title), head=head, icon=icon, style=_style(), body=body
    )


@cache
def _dashboard() -> str:
    # Plotly injects a style sheet for maps, which the policy would refuse, unless its id is taken.
    ids = re.findall(rb'getElementById\("([0-9a-f]{64})"\)', plotly_path().read_bytes())
    return _read("dashboard.html") + "".join(f'<i id="{each.decode()}"></i>\n' for each in ids)


def _policy(scripts: str) -> str:
    # Plotly adds its rules to style elements that it creates empty.
    styles = f"{_digest(_style())} {_digest('')}"
    return (
        f"default-src 'none'; script-src {scripts}; style-src {styles}; img-src data:; "
        "base-uri 'none'"
    )


def _inline_modules(name: str, seen: set[str]) -> str:
    """A module after all that it imports, as one. Their top-level names must all differ."""
    if name in seen:
        return ""
    seen.add(name)
    source = _read(name)
    imported = "".join(_inline_modules(each, seen) for each in _IMPORT.findall(source))
    return imported + _IMPORT.sub("", source)


def _style() -> str:
    return "".join(map(_read, _STYLES))


def _digest(source: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(source.encode()).digest()).decode()}'"


@cache
def _read(name: str) -> str:
    return (STATIC / name).read_text("utf-8")
