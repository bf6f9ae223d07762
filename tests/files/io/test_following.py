import io
import os
import sys

import pytest

from tailwatch.config import Config
from tailwatch.files import FileError, read_events
from tailwatch.files.io import following

HEADER = "portfolio,pnl\n"


def numbered(*values):
    return "".join(f"a,{value}\n" for value in values)


class Followed:
    """A file that the test writes, and a reader that moves only when asked to."""

    def __init__(self, path, seen):
        self.path, self.seen = path, seen
        path.touch()
        self.chunks = read_events(path, Config(), follow=True)

    def append(self, text):
        with self.path.open("a") as file:
            file.write(text)
        return self.catch_up()

    def rewrite(self, text):
        self.path.write_text(text)
        return self.catch_up()

    def catch_up(self):
        for _ in range(10):
            self.seen.add(next(self.chunks))
        return self.seen.pnl


@pytest.fixture
def file(tmp_path, seen, monkeypatch):
    monkeypatch.setattr(following, "IDLE_SECONDS", 0)
    followed = Followed(tmp_path / "live.csv", seen)
    yield followed
    followed.chunks.close()


def test_a_row_is_read_once_its_line_has_ended(file):
    assert file.catch_up() == []
    assert file.append(HEADER) == []
    assert file.append("a,1\na,12") == [1]
    assert file.append("34\r") == [1, 1234]
    assert file.append('\n"x\n') == [1, 1234]
    assert file.append('y",5\n') == [1, 1234, 5]
    assert (file.seen.lines, file.seen.rejects) == ([2, 3, 4], [])


def test_a_line_that_stays_unfinished_is_mentioned(file):
    file.append(HEADER + "a,1")
    file.catch_up(), file.catch_up()
    assert "line 2 has no line end" in file.seen.notes


def test_json_lines_are_followed_past_a_bad_start(file):
    file.append("oops\n")
    file.append('{"portfolio": "a", "ts": 1}\n')
    assert file.append('{"portfolio": "a", "pnl": 1}\n{"portfolio": "a", "pnl": 2') == [1]
    assert (file.append("3}\n"), file.seen.refused) == ([1, 23], [1, 2])


@pytest.mark.parametrize("header", [HEADER, ""])
def test_a_truncated_file_is_read_from_its_start(file, header):
    file.append(HEADER + numbered(1, 2))
    file.rewrite("")
    assert file.append(header + numbered(3)) == [1, 2, 3]
    assert {name for name, _, _ in file.seen.rows} == {"a"}


def test_truncation_is_noticed_even_if_the_file_has_grown_back(file):
    file.append(HEADER + numbered(1))
    assert file.rewrite(HEADER + numbered(2, 3, 4)) == [1, 2, 3, 4]


def test_a_rotated_file_is_read_to_its_end_and_then_the_new_one(file):
    file.append(HEADER + numbered(1))
    old = file.path.rename(file.path.with_suffix(".1"))
    file.catch_up()
    old.write_text(HEADER + numbered(1, 2) + "a,99")
    assert file.rewrite("pnl;book\n3;a\n") == [1, 2, 3]
    assert file.seen.originals == [b"a,99"]


@pytest.mark.parametrize("in_place", [True, False])
def test_a_file_saved_again_with_more_rows_counts_none_twice(file, in_place):
    file.append(HEADER + numbered(1, 2, 3, 4))
    if not in_place:
        file.path.rename(file.path.with_suffix(".old"))
    file.rewrite(HEADER + numbered(1))
    assert file.append(numbered(2, 3, 4, 5)) == [1, 2, 3, 4, 5]


def test_a_change_to_rows_already_read_stops_the_reading(file):
    file.append(HEADER + numbered(1, 2, 3, 4))
    with pytest.raises(FileError, match="already read have been changed"):
        file.rewrite(HEADER + numbered(1, 2, 3, 9, 5))


def test_a_file_that_is_newest_first_cannot_be_followed(file):
    with pytest.raises(FileError, match="newest first; use replay"):
        file.append("ts,pnl\n3,1\n2,1\n1,1\n")


@pytest.fixture
def pipe(monkeypatch):
    reading, writing = os.pipe()
    with os.fdopen(reading, "rb") as stdin, os.fdopen(writing, "wb", buffering=0) as writer:
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(stdin))
        yield writer


def wait_for_events(chunks):
    return next(chunk for chunk, _ in zip(chunks, range(600), strict=False) if len(chunk.batch))


def test_standard_input_gives_each_row_as_it_comes_and_ends_with_the_pipe(pipe):
    chunks = read_events("-", Config(), follow=True)
    assert len(next(chunks).batch) == 0
    pipe.write(b"1\n")
    assert wait_for_events(chunks).batch.pnl.tolist() == [1]
    pipe.write(b"2.5")
    pipe.close()
    assert [pnl for chunk in chunks for pnl in chunk.batch.pnl] == [2.5]


def test_a_pipe_that_proves_a_presumption_wrong_stops(pipe):
    chunks = read_events("-", Config(), follow=True)
    pipe.write(b"pnl\n1.234\n")
    wait_for_events(chunks)
    pipe.write(b"0,5\n")
    with pytest.raises(FileError, match=r"standard input: .* casts doubt on '1\.234' on line 2"):
        wait_for_events(chunks)
