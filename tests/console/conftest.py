import pytest

from tests.support.postgres import Postgres


@pytest.fixture(scope="session")
def postgres():
    """A test that stops it must start it again."""
    with Postgres() as server:
        yield server


@pytest.fixture(params=["sqlite", "postgresql"])
def place(request, tmp_path):
    """Where an empty store may be made, of each kind in turn."""
    if request.param == "sqlite":
        return str(tmp_path / "console.db")
    return request.getfixturevalue("postgres").new_database()
