"""What a user can say about a file, and the error that asks for it."""

from dataclasses import dataclass
from enum import StrEnum


class FileError(ValueError):
    """A file that cannot be read, or not in one way only. The message names the way forward."""


class FlagError(FileError):
    """Options that could suit no file."""


class DateOrder(StrEnum):
    DMY = "dmy"
    MDY = "mdy"
    YMD = "ymd"


class DecimalMark(StrEnum):
    POINT = "point"
    COMMA = "comma"


class NumericTime(StrEnum):
    """What a number in the time column counts: time since 1970, or a spreadsheet's days."""

    EPOCH = "epoch"
    SERIAL = "serial"


class RowOrder(StrEnum):
    AS_IS = "as-is"
    REVERSED = "reversed"


@dataclass(frozen=True, slots=True, kw_only=True)
class FileOptions:
    """A field for each flag. ``None`` leaves the matter to what the file shows.

    A column is given by its heading or its number, from 1; ``""`` says that there is none.
    """

    time_column: str | None = None
    portfolio_column: str | None = None
    pnl_column: str | None = None
    id_column: str | None = None
    adjustment_column: str | None = None
    currency_column: str | None = None
    component_columns: tuple[str, ...] = ()
    flow_columns: tuple[str, ...] = ()
    where: tuple[str, ...] = ()
    table: int | None = None
    portfolio: str | None = None
    wide: bool = False
    losses: bool | None = None
    date_order: DateOrder | None = None
    numeric_time: NumericTime | None = None
    date: str | None = None
    decimal: DecimalMark | None = None
    row_order: RowOrder | None = None
    separator: str | None = None
    encoding: str | None = None
    sheet: str | None = None
