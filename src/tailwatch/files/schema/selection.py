"""Keeping the rows that ``--where`` asks for."""

import re
import shlex
from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from tailwatch.events.fields import show
from tailwatch.files.chunk import Notes
from tailwatch.files.options import FileError, FlagError
from tailwatch.files.schema.columns import find_column
from tailwatch.files.table import Block, as_text

_CONDITION = re.compile(r"(.+?)(!?=)(.*)", re.DOTALL)
_VALUES_SHOWN = 8


def where_flag(column: str, sign: str, value: str) -> str:
    """The flag as a user would type it."""
    return f"--where {shlex.quote(f'{column}{sign}{value[:60]}')}"


@dataclass(slots=True)
class _Condition:
    column: str
    sign: str
    value: str
    hits: int = 0
    examples: str = ""

    def __str__(self) -> str:
        return where_flag(self.column, self.sign, self.value)

    def matches(self, cells: pl.Series) -> NDArray[np.bool_]:
        pattern = ".*".join(map(pl.escape_regex, self.value.split("*")))
        found = cells.str.contains(f"(?is)^{pattern}$").to_numpy()
        self.hits += int(found.sum())
        if not self.examples:
            self.examples = ", ".join(map(show, cells.unique(maintain_order=True)[:_VALUES_SHOWN]))
        return found


class Selection:
    """A row is kept if it has one of the values asked for in each column, and none refused."""

    def __init__(self, conditions: tuple[str, ...], notes: Notes) -> None:
        self._notes = notes
        self._conditions = []
        self._kept = 0
        for text in conditions:
            if not (parts := _CONDITION.fullmatch(text.encode(errors="replace").decode()[:1000])):
                raise FlagError(f"--where {show(text)} is not COLUMN=VALUE or COLUMN!=VALUE")
            column, sign, value = map(str.strip, parts.groups())
            self._conditions.append(_Condition(column, sign, value))

    def vouched_for(self, block: Block) -> set[int]:
        """The columns in which the user has named the values to keep."""
        asked = (each for each in self._conditions if each.sign == "=")
        return {find_column(block, each.column, "--where") for each in asked}

    def apply(self, block: Block) -> Block:
        if not self._conditions or not len(block.lines):
            return block
        passed: dict[tuple[int, str], NDArray[np.bool_]] = {}
        for each in self._conditions:
            index = find_column(block, each.column, "--where")
            found = each.matches(as_text(block.columns[index]).fill_null("").str.strip_chars())
            passed[index, each.sign] = found | passed.get((index, each.sign), False)
        kept = np.all([found == (sign == "=") for (_, sign), found in passed.items()], axis=0)
        self._kept += int(kept.sum())
        self._notes.left_out["not selected (--where)"] += int((~kept).sum())
        return block.take(np.flatnonzero(kept))

    def finish(self) -> None:
        """Point out a value that no row had, since it may be misspelt."""
        for each in self._conditions:
            if each.examples and not each.hits:
                doubt = f"{each} matches no row; the column has {each.examples}"
                if not self._kept:
                    raise FileError(doubt)
                self._notes.add(doubt)
