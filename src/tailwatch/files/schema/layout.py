"""Deciding which column holds what."""

from dataclasses import dataclass, field

from tailwatch.events.batch import MAX_COMPONENTS, EventError
from tailwatch.events.fields import show
from tailwatch.files.chunk import Notes
from tailwatch.files.io.text import read_cell_name
from tailwatch.files.options import FileError, FileOptions, FlagError
from tailwatch.files.schema.columns import Columns, Content
from tailwatch.files.schema.headings import LOOSE_RANK, Role, means_losses
from tailwatch.files.table import Block
from tailwatch.files.values.timestamps import is_date


@dataclass(frozen=True, slots=True)
class Layout:
    """Columns by index.

    Attributes:
        time: None, one, or a date and a time of day.
        wide: The columns that are each a portfolio, with their names.
        parts: The columns that are components, with their names.
        components: A column of objects of name to P&L.
        name: The portfolio of a file that names none.
        currency: None, one, or several that only a flag can choose from.
    """

    time: tuple[int, ...]
    portfolio: int | None = None
    pnl: int | None = None
    wide: dict[int, str] = field(default_factory=dict)
    parts: dict[int, str] = field(default_factory=dict)
    components: int | None = None
    id: int | None = None
    adjustment: int | None = None
    losses: bool = False
    name: str = ""
    currency: tuple[int, ...] = ()


def find_layout(block: Block, options: FileOptions, name: str, notes: Notes) -> Layout:
    """Go by the flags, then by the headings, then by what the first rows hold.

    Raises:
        FileError: If that leaves more than one reading, or none.
    """
    _check_flags(options)
    columns = Columns(block, options)
    parts = _named_parts(columns, options)
    time = _find_time(columns, options, notes)
    id_, adjustment = columns.find(Role.ID), columns.find(Role.ADJUSTMENT)
    components = None if parts else columns.find(Role.COMPONENTS)
    portfolio = None if options.wide else columns.find(Role.PORTFOLIO)
    if portfolio is not None and options.portfolio:
        raise FileError(
            f"{columns.label(portfolio)} names the portfolios, and --portfolio would merge them; "
            "if that is meant, also pass --portfolio-column ''"
        )
    unnamed = portfolio is None and not options.portfolio
    if options.wide or (unnamed and not parts and not options.pnl_column and _looks_wide(columns)):
        currency = _find_currency(columns, options, Content.TEXT)
        wide = _wide_columns(columns, options, notes)
        losses = _holds_losses(columns, list(wide), options, notes)
        return Layout(
            time, wide=wide, id=id_, adjustment=adjustment, losses=losses, currency=currency
        )
    pnl = _find_pnl(columns, options, portfolio is not None, notes)
    currency = _find_currency(columns, options, Content.TEXT, Content.EMPTY)
    if unnamed:
        portfolio = _find_unheaded_portfolio(columns, options, time, notes)
        if pnl is not None and columns.rank(pnl) is None and options.pnl_column is None:
            name = columns.heading(pnl) or name
    losses = _holds_losses(columns, list(parts) if pnl is None else [pnl], options, notes)
    name = options.portfolio or name
    return Layout(
        time, portfolio, pnl, {}, parts, components, id_, adjustment, losses, name, currency
    )


def _find_currency(columns: Columns, options: FileOptions, *contents: Content) -> tuple[int, ...]:
    """The heading is not enough: numbers under it are the P&L of a currency desk, or of a part."""
    if options.currency_column is not None:
        asked = columns.find(Role.CURRENCY)
        return () if asked is None else (asked,)
    found = [index for index in columns.headed(Role.CURRENCY) if columns.content(index) in contents]
    columns.claim(*found)
    return tuple(found)


def _holds_losses(columns: Columns, indexes: list[int], options: FileOptions, notes: Notes) -> bool:
    if options.losses is None and all(means_losses(columns.heading(index)) for index in indexes):
        notes.add("the values are read as losses, as their heading says (--no-losses)")
        return True
    return bool(options.losses)


def _check_flags(options: FileOptions) -> None:
    long = (options.portfolio, options.portfolio_column, options.pnl_column)
    if options.wide and (any(long) or options.component_columns):
        raise FlagError(
            "--wide makes each column a portfolio, so it cannot go with --portfolio, "
            "--portfolio-column, --pnl-column or --component-column"
        )
    if options.date is not None and not is_date(options.date):
        raise FlagError(f"--date {show(options.date)} is not a date such as 2026-01-05")


def _named_parts(columns: Columns, options: FileOptions) -> dict[int, str]:
    indexes = [columns.named(name, Role.COMPONENTS) for name in options.component_columns]
    if len(set(indexes)) > MAX_COMPONENTS:
        raise FileError(f"there can be at most {MAX_COMPONENTS} of --component-column")
    return _names(columns, indexes)


def _names(columns: Columns, indexes: list[int]) -> dict[int, str]:
    """The headings of columns that name a portfolio or a component."""
    names: dict[str, int] = {}
    for index in indexes:
        try:
            name = read_cell_name(columns.heading(index) or f"column {index + 1}")
        except EventError as error:
            raise FileError(f"the heading of column {index + 1}: {error}") from None
        if names.setdefault(name, index) != index:
            raise FileError(f"two columns are headed {show(name)}")
    return {index: name for name, index in names.items()}


def _find_time(columns: Columns, options: FileOptions, notes: Notes) -> tuple[int, ...]:
    if (asked := options.time_column) is not None:
        names = [asked] if columns.has(asked) else asked.split(",", 1)
        return tuple(columns.named(name, Role.TIME) for name in names if name)
    headed = columns.headed(Role.TIME)
    clocks = [index for index in headed if columns.is_time_of_day(index)]
    time = columns.best([index for index in headed if index not in clocks], Role.TIME)
    if not time and (time := columns.sole(columns.holding(Content.DATE), Role.TIME)):
        notes.add(f"the time is read from {columns.label(time[0])} (--time-column)")
    if not time:
        time = columns.best(clocks, Role.TIME)
    elif columns.is_bare_date(time[0]):
        named_time = [index for index in clocks if "time" in columns.heading(index).casefold()]
        time += columns.sole(columns.holding(Content.CLOCK) or named_time, Role.TIME)
    columns.claim(*time, *headed)
    return tuple(time)


def _looks_wide(columns: Columns) -> bool:
    """Whether there are several columns of numbers, and no sign that only one is the P&L."""
    ranks = [columns.rank(index) or 0 for index in columns.headed(Role.PNL)]
    if not columns.headings or ranks == [LOOSE_RANK] or any(rank < LOOSE_RANK for rank in ranks):
        return False
    labels = [index for index in columns.holding(Content.TEXT) if columns.is_label(index)]
    # A portfolio that starts to trade later has an empty column at first.
    series = columns.holding(Content.NUMBER) + [
        index for index in columns.holding(Content.EMPTY) if not columns.is_nameless(index)
    ]
    return len(series) > 1 and not any(map(columns.repeats, labels))


def _wide_columns(columns: Columns, options: FileOptions, notes: Notes) -> dict[int, str]:
    indexes = []
    for index in columns.free():
        content = columns.content(index)
        if content in (Content.NUMBER, Content.EMPTY) and not columns.is_nameless(index):
            indexes.append(index)
        elif content is not Content.EMPTY:
            notes.add(f"{columns.label(index)} is passed over")
    if not indexes:
        raise FileError(f"no column holds numbers; the columns are {columns.listing()}")
    if not options.wide:
        notes.add("each column of numbers is read as a portfolio (--wide, or --pnl-column for one)")
    return _names(columns, indexes)


def _find_pnl(
    columns: Columns, options: FileOptions, has_portfolio: bool, notes: Notes
) -> int | None:
    """The P&L's column; ``None`` if it is the sum of the components."""
    pnl = columns.find(Role.PNL)
    if pnl is not None and (options.pnl_column or (columns.rank(pnl) or 0) < LOOSE_RANK):
        return pnl
    if options.component_columns:
        if pnl is None or "total" in columns.heading(pnl).casefold():
            return pnl
        raise FileError(
            f"{columns.label(pnl)} may or may not be the whole P&L; pass --pnl-column "
            f"{columns.listing([pnl])}, or --pnl-column '' for the sum of the components"
        )
    if pnl is None:
        numbers = columns.holding(Content.NUMBER)
        if len(numbers) != 1 or options.pnl_column == "" or (has_portfolio and columns.headings):
            hint = "" if columns.headings else ", --decimal comma if it is all one column"
            raise FileError(
                f"no column is known to hold the P&L; the columns are {columns.listing()}; "
                f"pass --pnl-column{hint}, or --wide if each is a portfolio"
            )
        columns.claim(pnl := numbers[0])
    if columns.headings:
        notes.add(f"the P&L is read from {columns.label(pnl)} (--pnl-column)")
    return pnl


def _find_unheaded_portfolio(
    columns: Columns, options: FileOptions, time: tuple[int, ...], notes: Notes
) -> int | None:
    """Make sure that reading all rows as one portfolio does not mix several."""
    if options.portfolio_column == "":
        return None
    texts = columns.holding(Content.TEXT)
    if not columns.headings and len(texts) == 1:
        return texts[0]
    times_repeat = bool(time) and columns.repeats(*time)
    for index in columns.free() if times_repeat else texts:
        if columns.is_label(index) and (
            columns.repeats(index) or (times_repeat and index in texts)
        ):
            raise FileError(
                f"{columns.label(index)} may name the portfolios; pass --portfolio-column "
                f"{columns.listing([index])}, or --portfolio NAME if all rows are one"
            )
    if passed_over := [index for index in columns.free() if not columns.is_nameless(index)]:
        notes.add(
            f"all rows are read as one portfolio, passing over {columns.listing(passed_over)} "
            "(--portfolio-column, --time-column, --wide)"
        )
    return None
