"""Shell-style patterns of portfolios' names."""

import fnmatch
import re
from collections.abc import Iterable
from functools import lru_cache

WILDCARD = re.compile(r"[*?]|\[!?+.[^]]*]", re.DOTALL)


def matches(pattern: str, portfolio: str) -> bool:
    """Whether a name fits a shell-style pattern, or is spelled exactly like it."""
    return pattern == portfolio or _compile(pattern).match(portfolio) is not None


@lru_cache(maxsize=65_536)
def _compile(pattern: str) -> re.Pattern[str]:
    return re.compile(fnmatch.translate(pattern))


class Patterns:
    """Filed by the plain text that begins or ends them, so that a name is tried on only a few."""

    def __init__(self, patterns: Iterable[str]) -> None:
        self._filed: dict[tuple[int | None, int | None], dict[str, list[str]]] = {}
        for pattern in patterns:
            plain = WILDCARD.split(pattern)
            head, tail = len(plain[0]), len(plain[-1])
            cut = (None, head) if head >= tail else (-tail, None)
            self._filed.setdefault(cut, {}).setdefault(pattern[slice(*cut)], []).append(pattern)

    def fitted_by(self, name: str) -> tuple[str, ...]:
        return tuple(
            pattern
            for (start, stop), filed in self._filed.items()
            for pattern in filed.get(name[start:stop], ())
            if matches(pattern, name)
        )
