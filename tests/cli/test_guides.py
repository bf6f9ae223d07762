"""The commands of the tutorial and the how-to guides work, and print what the pages show."""

import os
import re
import shlex
import shutil
import subprocess
import uuid
from pathlib import Path

import pytest

from tests.support.broker import free_port
from tests.support.command import EXAMPLES, ROOT
from tests.support.kafka import shared_broker
from tests.support.requirements import require

GUIDES = [
    "getting-started/tutorial",
    "how-to/read-a-statement",
    "how-to/set-limits-for-a-desk",
    "how-to/warm-up-from-history",
    "how-to/handle-a-breach",
    "how-to/deploy",
    "how-to/recover-from-an-incident",
]
_BLOCK = re.compile(r"^(<!-- not run: .+? -->\n)?```(\w+)\n((?s:.*?))^```", re.M)
_COMMAND = re.compile(r"^((?:\w+=\S+ )*tailwatch .*)\n", re.M)


def blocks(page):
    found = _BLOCK.findall((ROOT / "docs" / f"{page}.md").read_text(encoding="utf-8"))
    return [(kind, block) for skip, kind, block in found if kind in ("sh", "text") and not skip]


def words(text):
    """Without the figures, whose last digits may change as the estimators improve."""
    return " ".join(re.sub(r"[-~]*\b\d[\d,.]*", "", text).split())


class Reader:
    """Types a page's commands, with a second terminal for the one that keeps running."""

    def __init__(self, tailwatch, start, monkeypatch):
        self._tailwatch, self._start, self._monkeypatch = tailwatch, start, monkeypatch
        self._port = free_port()
        self._live, self._printed, self._last_script = None, "", ""
        monkeypatch.setenv("TAILWATCH_PORT", str(self._port))
        Path("variables").touch()

    def type(self, block):
        for index, part in enumerate(_COMMAND.split(block.replace("\\\n", ""))):
            if index % 2:
                self._run_tailwatch(shlex.split(part, comments=True))
            elif part.strip():
                self._printed, self._last_script = self._run_script(part), part

    def expect(self, text):
        """What a live command has to process first is waited for, by asking again."""

        def is_shown():
            if words(text) in words(self._printed + (self._live.out if self._live else "")):
                return True
            assert self._last_script, self._printed
            if self._last_script.startswith("curl") and "--json" not in self._last_script:
                self._printed = self._run_script(self._last_script)
            return False

        if self._live:
            self._live.wait_for(is_shown)
        else:
            assert words(text) in words(self._printed)

    def _run_script(self, script):
        if "curl" in script:
            require(shutil.which("curl") and shutil.which("jq"), "curl and jq")
        script = script.replace("127.0.0.1:9480", f"127.0.0.1:{self._port}")
        # One terminal keeps its variables from block to block.
        script = f"set -a; . ./variables; set -eo pipefail\n{script}\nexport -p >variables"
        done = subprocess.run(["bash", "-c", script], capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    def _run_tailwatch(self, line):
        at = line.index("tailwatch")
        variables, args = dict(each.split("=") for each in line[:at]), line[at + 1 :]
        if args[0] == "serve":
            self._use_topics_of_its_own()
        if args[0] in ("serve", "watch"):
            self._live = self._start(*args, env=os.environ | variables)
            self._live.wait_for(self._is_ready)
            return
        if args[0] == "report":  # The store is half a second behind the screen.
            self._live.wait_for(lambda: self._live.get("/api/breaches")["total"])
        result = self._tailwatch(*args)
        assert result.status == 0, result.err
        self._printed, self._last_script = result.out + result.err, ""

    def _is_ready(self):
        try:
            return self._live.get("/readyz")
        except OSError:
            return False

    def _use_topics_of_its_own(self):
        group = f"guide-{uuid.uuid4().hex[:12]}"
        topics = ("events", "estimates", "alerts", "rejected")
        settings = {"broker": shared_broker().address, "group": group, "partitions": "1"}
        for key, value in (settings | {f"{t}_topic": f"{group}.{t}" for t in topics}).items():
            self._monkeypatch.setenv(f"TAILWATCH_{key.upper()}", value)


@pytest.mark.parametrize("page", GUIDES)
def test_every_command_runs_and_prints_what_the_page_shows(page, tailwatch, start, monkeypatch):
    Path("examples").symlink_to(EXAMPLES)
    reader = Reader(tailwatch, start, monkeypatch)
    assert blocks(page)
    for kind, block in blocks(page):
        if kind == "sh":
            reader.type(block)
        else:
            reader.expect(block)
