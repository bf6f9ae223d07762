import os
import signal
from pathlib import Path

import pytest

from tests.support.command import write_loss_limit, write_pnl


def files():
    return {path.name: path.read_bytes() for path in Path().iterdir() if path.is_file()}


@pytest.mark.parametrize("flag", ["--history", "--alerts", "--report", "--rejects"])
@pytest.mark.parametrize("output", ["pnl.csv", "soft.csv", "hard.csv", "limits.toml"])
def test_an_output_never_overwrites_an_input(tailwatch, flag, output):
    file, config = write_pnl([("a", 1)]), write_loss_limit(5)
    Path("soft.csv").symlink_to(file)
    Path("hard.csv").hardlink_to(file)
    before = files()
    result = tailwatch("replay", file, "--config", config, flag, output)
    assert result.status == 2
    assert "would overwrite" in result.err
    assert files() == before


def test_two_outputs_cannot_share_a_file(tailwatch):
    result = tailwatch("replay", write_pnl([("a", 1)]), "--history", "out", "--alerts", "x/../out")
    assert result.status == 2
    assert "the output of --history" in result.err


@pytest.mark.parametrize("output", ["no/such/folder.html", "."])
def test_an_unwritable_output_fails_before_any_row_is_read(tailwatch, output):
    result = tailwatch("replay", write_pnl([("a", 1), ("a", "NaN")]), "--report", output)
    assert result.status == 2
    [message] = result.err.splitlines()
    assert f"--report {output} cannot be written" in message


def test_a_failed_run_leaves_the_old_output(tailwatch):
    Path("pnl.csv").write_text("date,pnl\n03/04/2020,5\n")
    Path("out.csv").write_text("yesterday's")
    before = files()
    assert tailwatch("replay", "pnl.csv", "--history", "out.csv").status == 1
    assert files() == before


def test_a_replaced_output_keeps_its_link_and_permissions(tailwatch):
    Path("private.csv").touch(mode=0o600)
    Path("latest.csv").symlink_to("private.csv")
    tailwatch("replay", write_pnl([("a", 1)]), "--history", "latest.csv")
    assert Path("private.csv").read_text().startswith("ts,portfolio,loss")
    assert Path("private.csv").stat().st_mode & 0o777 == 0o600


def test_a_pipe_is_written_and_not_replaced(tailwatch):
    os.mkfifo("pipe")
    with os.fdopen(os.open("pipe", os.O_RDONLY | os.O_NONBLOCK)) as pipe:
        tailwatch("replay", write_pnl([("a", 1)]), "--history", "pipe")
        assert pipe.read().startswith("ts,portfolio,loss")


def test_ctrl_c_leaves_no_half_written_output_and_no_traceback(start):
    replay = start("replay", "-", "--history", "out.csv")
    replay.process.stdin.write(b"portfolio,pnl\na,1\na,NaN\n")
    replay.process.stdin.flush()
    replay.wait_for(lambda: "line 3" in replay.err)
    result = replay.finish(signal.SIGINT)
    assert result.status == 1
    assert result.err.endswith("tailwatch: interrupted\n")
    assert not list(Path().glob("*out.csv*"))
