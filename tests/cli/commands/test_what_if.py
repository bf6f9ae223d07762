import json
import socket
from pathlib import Path

import numpy as np
import pytest

from tests.support.command import write_pnl

COLUMNS = ["--component-column", "gold", "--component-column", "a=b"]


@pytest.fixture
def book():
    pnl = np.random.default_rng(3).normal(size=(600, 2)) * [300, 100]
    np.savetxt("book.csv", pnl, delimiter=",", header="gold,a=b", comments="")
    return "book.csv"


def test_halving_everything_halves_the_figure_that_replay_publishes(tailwatch, book):
    weights = ["--weight", "gold=0.5", "--weight", "a=b=0.5"]
    answer = json.loads(tailwatch("what-if", book, *COLUMNS, *weights, "--format", "json").out)
    record = tailwatch("replay", book, *COLUMNS, "--format", "json").records["book"]
    published = record["measures"]["es_975"]["value"]
    assert answer["published"] == published
    assert answer["value"] == pytest.approx(published / 2, rel=1e-9)


def test_the_table_says_what_was_supposed(tailwatch, book):
    flags = ["--weight", "gold=0", "--measure", "var_99", "--mean-loss", "10"]
    lines = tailwatch("what-if", book, "book", *COLUMNS, *flags).out.splitlines()
    assert lines[0] == "What if: gold x 0, mean loss 10.00"
    assert lines[2].split()[:2] == ["book", "var_99"]


@pytest.mark.parametrize(
    ("args", "named"),
    [
        (["--weight", "gold"], "gold=0.5"),
        (["--weight", "gold=nan"], "gold=0.5"),
        (["--weight", "gold=1", "--weight", "gold=2"], "twice"),
        (["--weight", "silver=1"], "silver"),
        (["--measure", "nope"], "nope"),
        (["other"], "it holds book"),
    ],
)
def test_a_bad_question_is_status_2_and_names_the_fault(tailwatch, book, args, named):
    result = tailwatch("what-if", book, *COLUMNS, *args)
    assert result.status == 2
    assert named in result.err


def test_it_does_not_guess_among_portfolios(tailwatch):
    result = tailwatch("what-if", write_pnl([("fx", 1), ("rates", 1)]))
    assert result.status == 2
    assert "it holds fx, rates" in result.err


def test_a_running_tailwatch_gives_the_answer_of_the_file_to_whoever_has_its_token(
    start, tailwatch, book
):
    Path("token.toml").write_text('[http]\ntoken = "0123456789abcdef0123"')
    watch = start("watch", book, *COLUMNS, "--port", 0, "--config", "token.toml")
    watch.wait_for(lambda: "600 events" in watch.out)
    question = ["book", "--weight", "a=b=0", "--mean-loss", "5", "--format", "json"]

    asked = tailwatch("what-if", watch.url, *question, "--config", "token.toml")
    assert asked.status == 0
    assert json.loads(asked.out) == json.loads(tailwatch("what-if", book, *question, *COLUMNS).out)
    refused = tailwatch("what-if", watch.url, *question)
    assert refused.status == 1
    assert "TAILWATCH_TOKEN" in refused.err
    assert tailwatch("what-if", watch.url, "other", "--config", "token.toml").status == 2


def test_a_server_that_is_not_there_is_one_line_and_status_1(tailwatch):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        result = tailwatch("what-if", f"http://127.0.0.1:{closed.getsockname()[1]}", "fx")
    assert result.status == 1
    [message] = result.err.splitlines()
    assert "no answer" in message
