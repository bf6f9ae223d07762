from dataclasses import dataclass, field

import pytest

from tailwatch.config import Config
from tailwatch.files import FileOptions, read_events
from tailwatch.files.io import sources
from tests.support import events


@dataclass
class Read:
    """All that some chunks held."""

    rows: list = field(default_factory=list)
    bits: list = field(default_factory=list)
    components: list = field(default_factory=list)
    lines: list = field(default_factory=list)
    rejects: list = field(default_factory=list)
    originals: list = field(default_factory=list)
    notes: str = ""

    def add(self, chunk):
        self.rows += events.rows(chunk.batch)
        self.bits += events.bits(chunk.batch)
        self.components += events.components(chunk.batch)
        self.lines += chunk.batch.position.tolist()
        self.rejects += chunk.rejects
        self.originals += [chunk.original(reject.position) for reject in chunk.rejects]
        self.notes += "".join(f"{note}\n" for note in chunk.notes)

    @property
    def pnl(self):
        return [pnl for _, _, pnl in self.rows]

    @property
    def times(self):
        return [ts for _, ts, _ in self.rows]

    @property
    def refused(self):
        return [reject.position for reject in self.rejects]


@pytest.fixture
def seen():
    return Read()


@pytest.fixture(scope="session")
def read(tmp_path_factory):
    """Read text or bytes as the file book.csv, or read a path."""
    scratch = tmp_path_factory.mktemp("files") / "book.csv"

    def read(content, config=None, **options):
        if isinstance(content, str | bytes):
            scratch.write_bytes(content.encode() if isinstance(content, str) else content)
            content = scratch
        result = Read()
        for chunk in read_events(content, config or Config(), FileOptions(**options)):
            result.add(chunk)
        return result

    return read


@pytest.fixture
def small_reads(monkeypatch):
    """Make a few hundred lines a long file."""
    monkeypatch.setattr(sources, "READ_BYTES", 1024)
