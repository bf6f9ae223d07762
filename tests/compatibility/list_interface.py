"""Add today's interface to the stored list: python -m tests.compatibility.list_interface

Run it for each release. It removes nothing, and writes nothing while a promise is broken.
"""

import sys
import tempfile
from pathlib import Path

from tests.compatibility.interface import commands, facts, library, outputs, settings, worker


def main():
    with tempfile.TemporaryDirectory() as folder:
        running = {*outputs.collect(Path(folder)), *worker.collect(Path(folder))}
    today = {*library.collect(), *commands.collect(), *settings.collect(), *running}
    before = facts.promised()
    if problems := facts.broken(before, today):
        sys.exit("\n".join(problems))
    lines = (f"{fact}\n" for fact in sorted(before | today))
    facts.LIST.write_text("".join(lines), encoding="utf-8")
    print(f"Added {len(today - before)} facts to {len(before)}.")


if __name__ == "__main__":
    main()
