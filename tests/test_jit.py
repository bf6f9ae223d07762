import os

import pytest

from tailwatch import _jit


@pytest.fixture
def choose(monkeypatch, tmp_path):
    """The folder that a new process would choose, given where each candidate lies."""
    (tmp_path / "blocked").touch()

    def choose(chosen="blocked", user="blocked"):
        monkeypatch.setenv("TAILWATCH_CACHE_DIR", str(tmp_path / chosen))
        monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / user))
        monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
        folder = _jit.cache_folder.__wrapped__()
        return folder and folder.relative_to(tmp_path).parts[0]

    return choose


def test_compiled_code_goes_to_the_first_folder_that_can_take_it(choose):
    assert choose("chosen", "user") == "chosen"
    assert choose(user="user") == "user"
    assert choose() == f"tailwatch-{os.getuid()}"


def test_a_temporary_folder_that_others_can_write_is_not_used(choose, tmp_path):
    shared = tmp_path / f"tailwatch-{os.getuid()}"
    shared.mkdir()
    shared.chmod(0o777)
    assert choose() is None


def test_a_kernel_that_calls_an_entry_is_refused(monkeypatch):
    monkeypatch.setattr(_jit, "cache_folder", lambda: None)

    @_jit.entry
    def double(value):
        return 2 * value

    @_jit.entry
    def quadruple(value):
        return double(double(value))

    assert double(1) == 2
    with pytest.raises(TypeError, match="double is an entry"):
        quadruple(1)
