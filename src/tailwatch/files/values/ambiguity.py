"""Settling what a cell with two meanings, such as 03/04/26 or 1.234, means in this file."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from tailwatch.files.options import FileError

Choice = TypeVar("Choice", bound=StrEnum)


@dataclass(frozen=True, slots=True)
class Interpretations:
    """What some cells mean: a row for each choice, a column for each cell.

    Attributes:
        cite: Names a cell by its line and text.
    """

    values: NDArray[Any]
    valid: NDArray[np.bool_]
    cite: Callable[[int], str]

    def ambiguous(self, one: int, other: int) -> NDArray[np.intp]:
        """The cells that two choices both read, and differently."""
        both = self.valid[one] & self.valid[other]
        return np.flatnonzero(both & (self.values[one] != self.values[other]))


class AmbiguityResolver(Generic[Choice]):
    """Picks the choice that reads the most cells, looking through the whole file if need be.

    Args:
        meanings: How each choice is put to the user.
        flag: The flag that settles it.
        given: That flag's value.
        whole_file: Reads the file again from its start; gives nothing for a pipe.
    """

    def __init__(
        self,
        meanings: Mapping[Choice, str],
        flag: str,
        given: Choice | None,
        whole_file: Callable[[], Iterator[Interpretations]],
    ) -> None:
        self._choices = list(meanings)
        self._meanings = list(meanings.values())
        self._flag = flag
        self._given = given is not None
        self._whole_file: Callable[[], Iterator[Interpretations]] | None = whole_file
        self._votes = np.zeros(len(meanings), np.int64)
        self._chosen = None if given is None else self._choices.index(given)
        self._presumed: int | None = None
        self._ambiguous_cells: dict[tuple[int, int], str] = {}
        self._counterexamples: dict[tuple[int, int], str] = {}

    @property
    def settled(self) -> Choice | None:
        return None if self._chosen is None else self._choices[self._chosen]

    def add_evidence(
        self, candidates: Interpretations, usual: Callable[[int], Choice | None]
    ) -> None:
        """Count the cells. ``usual`` gives the choice to presume for an ambiguous one, if any.

        Raises:
            FileError: If a cell has two meanings and nothing tells which.
        """
        if self._chosen is not None:
            return
        self._vote(candidates)
        if self._first_ambiguity(candidates) and self._whole_file:
            self._look_ahead(self._whole_file())
        if ambiguity := self._first_ambiguity(candidates):
            cell, rivals = ambiguity
            if (choice := usual(cell)) is None or self._choices.index(choice) not in rivals:
                ways = " or ".join(self._meanings[rival] for rival in rivals)
                raise FileError(
                    f"{candidates.cite(cell)} can be read {ways}; {self._advice(rivals)}"
                )
            self._presumed = self._choices.index(choice)

    def pick(self, candidates: Interpretations) -> int:
        """The row of ``candidates`` to use.

        Raises:
            FileError: If the file mixes conventions, so that some cell's meaning is in doubt.
        """
        chosen = self._chosen if self._chosen is not None else self._presumed
        if chosen is None or (self._chosen is None and chosen not in self._leaders()):
            chosen = self._leaders()[0]
        for rival in range(len(self._choices)):
            if rival != chosen and not self._given:
                self._check_consistency(candidates, chosen, rival)
        return chosen

    def mismatch_reason(self, chosen: int) -> str:
        """Why a cell that only another choice can read is refused."""
        return f"cannot be read {self._meanings[chosen]}, as this file is ({self._flag})"

    def _leaders(self) -> list[int]:
        return [int(choice) for choice in np.flatnonzero(self._votes == self._votes.max())]

    def _vote(self, candidates: Interpretations) -> None:
        self._votes += candidates.valid.sum(axis=1)
        if len(leaders := self._leaders()) == 1:
            self._chosen = leaders[0]

    def _look_ahead(self, whole_file: Iterator[Interpretations]) -> None:
        self._whole_file = None
        for candidates in whole_file:
            self._vote(candidates)
            if self._chosen is not None:
                return

    def _first_ambiguity(self, candidates: Interpretations) -> tuple[int, list[int]] | None:
        """The first cell on which the leading choices differ, and those choices."""
        leaders = self._leaders()
        cells = [
            cell for rival in leaders[1:] for cell in candidates.ambiguous(leaders[0], rival)[:1]
        ]
        return (int(min(cells)), leaders) if cells else None

    def _check_consistency(self, candidates: Interpretations, chosen: int, rival: int) -> None:
        for cell in candidates.ambiguous(chosen, rival)[:1]:
            self._ambiguous_cells.setdefault((chosen, rival), candidates.cite(int(cell)))
        for one, other in ((chosen, rival), (rival, chosen)):
            for cell in np.flatnonzero(candidates.valid[other] & ~candidates.valid[one])[:1]:
                self._counterexamples.setdefault((one, other), candidates.cite(int(cell)))
            if (one, other) in self._ambiguous_cells and (one, other) in self._counterexamples:
                raise FileError(
                    f"{self._counterexamples[one, other]} can only be read "
                    f"{self._meanings[other]}, which casts doubt on "
                    f"{self._ambiguous_cells[one, other]}, read {self._meanings[one]}; "
                    + self._advice(sorted((one, other)))
                )

    def _advice(self, rivals: list[int]) -> str:
        return "pass " + " or ".join(f"{self._flag} {self._choices[rival]}" for rival in rivals)
