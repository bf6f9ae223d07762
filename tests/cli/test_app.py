import re
import subprocess
import sys

import pytest
from typer.main import get_command

from tailwatch.cli.app import app
from tests.support.command import ROOT, write_pnl


def leaves(group, path=()):
    for name, command in group.commands.items():
        if hasattr(command, "commands"):
            yield from leaves(command, (*path, name))
        else:
            yield " ".join((*path, name)), command


COMMANDS = dict(leaves(get_command(app)))


def test_version_needs_no_command(tailwatch):
    result = tailwatch("--version")
    assert result.status == 0
    assert re.fullmatch(r"tailwatch \d+\.\d+\.\d+\n", result.out)


def test_help_loads_nothing_heavy():
    script = "import sys, tailwatch.cli; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout
    assert "tailwatch.cli.commands.serve" in loaded
    assert {"aiohttp", "faust", "numba", "numpy", "polars", "scipy"}.isdisjoint(loaded.split())


@pytest.mark.parametrize(
    ("args", "named"),
    [
        ("replay", "FILE"),
        ("replay missing.csv", "missing.csv"),
        ("watch missing.csv", "missing.csv"),
        ("replay pnl.csv --format xml", "--format"),
        ("replay pnl.csv --history -", "--history"),
        ("replay pnl.csv --encoding nope", "--encoding"),
        ("replay pnl.csv --separator ab", "--separator"),
        ("replay .", "folder"),
        ("demo --port 70000", "--port"),
        ("serve --broker kafka://a:b@c", "--broker"),
        ("send", "FILE or --demo"),
        ("send pnl.csv --demo", "FILE or --demo"),
        ("send pnl.csv --rate 0", "--rate"),
        ("send pnl.csv --speed nan", "--speed"),
        ("send pnl.csv --rate 1 --speed 1", "give one"),
    ],
)
def test_bad_usage_is_status_2_and_names_the_fault(tailwatch, args, named):
    write_pnl([("a", 1)])
    result = tailwatch(*args.split())
    assert (result.status, result.out) == (2, "")
    assert named in result.err


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_refuses_a_missing_config(tailwatch, name):
    takes_file = any(param.param_type_name == "argument" for param in COMMANDS[name].params)
    result = tailwatch(
        *name.split(), *[write_pnl([("a", 1)])] * takes_file, "--config", "missing.toml"
    )
    assert result.status == 2
    assert "missing.toml" in result.err


def test_the_manual_has_every_flag_and_no_other():
    flags = {flag for command in COMMANDS.values() for p in command.params for flag in p.opts}
    flags = {flag for flag in flags if flag.startswith("--")} | {
        "--help",
        "--version",
        "--no-losses",
    }
    pages = [ROOT / "docs" / "reference" / name for name in ("commands.md", "files.md")]
    manual = "".join(page.read_text(encoding="utf-8") for page in pages)
    assert set(re.findall(r"--[a-z][a-z-]+", manual)) == flags


def test_a_closed_standard_output_is_no_fault(tailwatch, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", None)
        status = tailwatch("replay", write_pnl([("a", 1)])).status
        sys.stdout.close()
    assert status == 0
