"""The flags that several commands share, those that say how to read a file among them."""

import inspect
from collections.abc import Callable
from enum import StrEnum
from functools import wraps
from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Argument, Option

FileFlags = dict[str, Any]
"""The flags that were given, by the name of their field in ``FileOptions``."""


class Format(StrEnum):
    TABLE = "table"
    JSON = "json"


ConfigFlag = Annotated[
    Path | None,
    Option("--config", metavar="FILE", help="Measures, limits and other settings, in TOML."),
]
FileArgument = Annotated[
    str, Argument(metavar="FILE", help="A file of P&L, or - for standard input.")
]
FormatFlag = Annotated[Format, Option("--format", help="A table, or JSON for programs.")]
HostFlag = Annotated[
    str | None,
    Option("--host", metavar="HOST", help="Where to serve HTTP; 127.0.0.1 unless set."),
]
PortFlag = Annotated[
    int | None,
    Option("--port", metavar="PORT", help="The HTTP port; 9480 unless set. 0 takes a free one."),
]
BrokerFlag = Annotated[
    str | None,
    Option("--broker", metavar="HOST:PORT", help="Kafka; 127.0.0.1:9092 unless set."),
]
StoreFlag = Annotated[
    str | None,
    Option("--store", metavar="URL", help="The console's store: a SQLite file, or postgresql://…"),
]
RejectsFlag = Annotated[
    Path | None,
    Option("--rejects", metavar="OUT.jsonl", help="Keep every unusable row, with its reason."),
]
AlertsFlag = Annotated[
    Path | None, Option("--alerts", metavar="OUT.jsonl", help="Write the alerts, one a line.")
]
SeedFlag = Annotated[int, Option("--seed", min=0, metavar="N", help="Seeds the simulated desks.")]


def _flag(field: str, kind: object, spelling: str, text: str) -> inspect.Parameter:
    name, _, metavar = spelling.partition(" ")
    option = Option(None, name, metavar=metavar or None, help=text)
    return inspect.Parameter(field, inspect.Parameter.KEYWORD_ONLY, default=option, annotation=kind)


_FILE_FLAGS = (
    _flag("time_column", str, "--time-column NAME", "The column of times, by heading or number."),
    _flag("portfolio_column", str, "--portfolio-column NAME", "The column of portfolio names."),
    _flag("pnl_column", str, "--pnl-column NAME", "The column of P&L."),
    _flag("id_column", str, "--id-column NAME", "The column of event ids."),
    _flag("adjustment_column", str, "--adjustment-column NAME", "The column marking corrections."),
    _flag("currency_column", str, "--currency-column NAME", "The column of currency codes."),
    _flag("component_columns", list[str], "--component-column NAME", "A part of the P&L; repeat."),
    _flag("flow_columns", list[str], "--flow-column NAME", "Money paid in, beside a level."),
    _flag("where", list[str], "--where COLUMN=VALUE", "Read only such rows; or !=, * and repeat."),
    _flag("table", int, "--table N", "Which of several tables to read, from 1."),
    _flag("portfolio", str, "--portfolio NAME", "The name of a file's single series."),
    _flag("wide", bool, "--wide", "Each column is a portfolio."),
    _flag("losses", bool, "--losses/--no-losses", "Whether a positive value is a loss."),
    _flag("date_order", Literal["dmy", "mdy", "ymd"], "--date-order", "How to read 03/04/26."),
    _flag("numeric_time", Literal["epoch", "serial"], "--numeric-time", "Unix or Excel time."),
    _flag("date", str, "--date YYYY-MM-DD", "The day, if times have none."),
    _flag("decimal", Literal["point", "comma"], "--decimal", "The decimal mark."),
    _flag("row_order", Literal["as-is", "reversed"], "--row-order", "Read from the top or bottom."),
    _flag("separator", str, "--separator CHAR", 'Between fields: a character, or "tab".'),
    _flag("encoding", str, "--encoding NAME", "The text encoding, such as cp1250."),
    _flag("sheet", str, "--sheet NAME", "The sheet of a workbook."),
)  # fmt: skip


def with_file_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Offer every file flag in place of the command's ``file_flags``, which then holds them."""

    @wraps(command)
    def gather(**arguments: Any) -> None:
        values = {flag.name: arguments.pop(flag.name) for flag in _FILE_FLAGS}
        given = {name: value for name, value in values.items() if value is not None}
        command(**arguments, file_flags=given)

    own = [p for p in inspect.signature(command).parameters.values() if p.name != "file_flags"]
    gather.__signature__ = inspect.Signature([*own, *_FILE_FLAGS])  # type: ignore[attr-defined]
    return gather
