"""The flags that say how to read a file, declared once for every command that reads one."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any, Literal

from typer import Option

FileFlags = dict[str, Any]
"""The flags that were given, by the name of their field in ``FileOptions``."""


def _flag(field: str, kind: object, spelling: str, text: str) -> inspect.Parameter:
    name, _, metavar = spelling.partition(" ")
    option = Option(None, name, metavar=metavar or None, help=text)
    return inspect.Parameter(field, inspect.Parameter.KEYWORD_ONLY, default=option, annotation=kind)


_FLAGS = (
    _flag("time_column", str, "--time-column NAME", "The column of times, by heading or number."),
    _flag("portfolio_column", str, "--portfolio-column NAME", "The column of portfolio names."),
    _flag("pnl_column", str, "--pnl-column NAME", "The column of P&L."),
    _flag("id_column", str, "--id-column NAME", "The column of event ids."),
    _flag("adjustment_column", str, "--adjustment-column NAME", "The column marking corrections."),
    _flag("component_columns", list[str], "--component-column NAME", "A part of the P&L; repeat."),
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
    """Offer every flag above in place of the command's ``file_flags``, which then holds them."""

    @wraps(command)
    def gather(**arguments: Any) -> None:
        values = {flag.name: arguments.pop(flag.name) for flag in _FLAGS}
        given = {name: value for name, value in values.items() if value is not None}
        command(**arguments, file_flags=given)

    own = [p for p in inspect.signature(command).parameters.values() if p.name != "file_flags"]
    gather.__signature__ = inspect.Signature([*own, *_FLAGS])  # type: ignore[attr-defined]
    return gather
