"""Running the ``tailwatch`` command, in this process or in its own."""

import json
import os
import re
import subprocess
import sys
import time
import urllib.request
from dataclasses import dataclass
from pathlib import Path

import pytest

from tailwatch.cli import main

ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "examples"
COMMAND = [sys.executable, "-m", "tailwatch"]

# Long enough for the kernels to be compiled on a busy machine.
_PATIENCE_SECONDS = 300


@dataclass
class Result:
    status: int
    out: str
    err: str

    @property
    def records(self):
        return {record["portfolio"]: record for record in json_lines(self.out)}


def json_lines(text):
    return [json.loads(line) for line in text.splitlines()]


def write_pnl(rows, path="pnl.csv"):
    """Write ``(portfolio, pnl)`` rows a second apart, and give the file's name."""
    lines = ["ts,portfolio,pnl"]
    for second, (portfolio, pnl) in enumerate(rows):
        quoted = portfolio.replace('"', '""')
        moment = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(1_700_006_400 + second))
        lines.append(f'{moment},"{quoted}",{pnl}')
    Path(path).write_text("\n".join(lines) + "\n", encoding="utf-8")
    return path


def write_loss_limit(limit, path="limits.toml"):
    Path(path).write_text(f'[[limits]]\nname = "stop"\nmeasure = "day_loss"\nlimit = {limit}\n')
    return path


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("COLUMNS", raising=False)


@pytest.fixture
def tailwatch(capsys):
    """Run a command line in this process."""

    def run(*args):
        with pytest.raises(SystemExit) as ending:
            main([str(arg) for arg in args])
        return Result(ending.value.code, *capsys.readouterr())

    return run


class Running:
    """A command in a process of its own, whose output is gathered in files."""

    def __init__(self, args, stem, **options):
        self._paths = Path(f"{stem}.out"), Path(f"{stem}.err")
        with self._paths[0].open("wb") as out, self._paths[1].open("wb") as err:
            streams = {"stdin": subprocess.PIPE, "stdout": out, "stderr": err} | options
            self.process = subprocess.Popen([*COMMAND, *map(str, args)], **streams)

    @property
    def out(self):
        return self._paths[0].read_text()

    @property
    def err(self):
        return self._paths[1].read_text()

    @property
    def url(self):
        return self.wait_for(lambda: re.search(r"(http://\S+)\n", self.err))[1]

    def get(self, route):
        with urllib.request.urlopen(self.url + route, timeout=30) as reply:
            return json.load(reply)

    def wait_for(self, condition):
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while not (found := condition()):
            assert self.process.poll() is None, self.err
            assert time.monotonic() < deadline, self.out + self.err
            time.sleep(0.05)
        return found

    def finish(self, signal=None):
        if signal:
            os.kill(self.process.pid, signal)
        return Result(self.process.wait(_PATIENCE_SECONDS), self.out, self.err)


@pytest.fixture
def start(tmp_path):
    """Start commands, each of which is ended with the test."""
    started = []

    def run(*args, **options):
        started.append(Running(args, tmp_path / f"process-{len(started)}", **options))
        return started[-1]

    yield run
    for running in started:
        with running.process:
            running.process.kill()
