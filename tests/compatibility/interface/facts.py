"""The stored facts, and which of them are no longer true."""

from pathlib import Path

LIST = Path(__file__).with_name("promised.txt")


def promised():
    return set(LIST.read_text(encoding="utf-8").splitlines())


def broken(before, now):
    """A fact may be added but not removed. With a requirement it is the other way round.

    Something new may require what it likes, since no older program uses it.
    """
    known = {_subject(fact) for fact in before}
    gone = [fact for fact in before - now if not _is_requirement(fact)]
    demanded = [fact for fact in now - before if _is_requirement(fact) and _subject(fact) in known]
    return sorted([f"no longer {fact}" for fact in gone] + [f"now {fact}" for fact in demanded])


def _subject(fact):
    return fact.partition(": ")[0]


def _is_requirement(fact):
    return fact.partition(": ")[2].startswith("requires ")
