import pytest

from tests.support.requirements import require

OUTCOMES = (pytest.skip.Exception, pytest.fail.Exception)


@pytest.mark.parametrize(
    ("ci", "expected"), [("", pytest.skip.Exception), ("true", pytest.fail.Exception)]
)
def test_a_missing_program_skips_locally_and_fails_in_ci(monkeypatch, ci, expected):
    monkeypatch.setenv("CI", ci)
    with pytest.raises(OUTCOMES, match="Java 17") as outcome:
        require(None, "Java 17")
    assert outcome.type is expected
