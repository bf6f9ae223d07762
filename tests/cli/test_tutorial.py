import re
import shlex
import subprocess
from pathlib import Path

from tests.support.command import EXAMPLES, ROOT

TUTORIAL = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8")


def words(text):
    """Without the figures, whose last digits may change as the estimators improve."""
    return " ".join(re.sub(r"[-~]*\b\d[\d,.]*", "", text).split())


def wait_to_see(running, text):
    running.wait_for(lambda: words(text) in words(running.out))


def test_every_command_runs_and_prints_what_the_page_shows(tailwatch, start):
    Path("examples").symlink_to(EXAMPLES)
    watch, printed = None, ""
    for language, block in re.findall(r"```(\w+)\n(.*?)```", TUTORIAL, re.DOTALL):
        if language == "text" and watch:
            wait_to_see(watch, block)
        elif language == "text":
            assert words(block) in words(printed)
        else:
            script, _, command = block.replace("\\\n", "").partition("tailwatch ")
            subprocess.run(script, shell=True, check=True)
            if command.startswith("watch"):
                watch = start(*shlex.split(command), "--port", 0)
                wait_to_see(watch, "sim-fx")
            elif command:
                if command.startswith("report"):  # The store is half a second behind the screen.
                    watch.wait_for(lambda w=watch: w.get("/api/breaches")["total"])
                result = tailwatch(*shlex.split(command))
                assert result.status == 0, result.err
                printed = result.out
    assert "BREACH" in watch.out
    assert printed.startswith("What if: high-yield x 0.5")
