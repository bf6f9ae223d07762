"""Deciding which column holds what."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from tailwatch.events.batch import MAX_COMPONENTS, EventError
from tailwatch.events.fields import show
from tailwatch.files.chunk import Notes
from tailwatch.files.io.text import read_cell_name
from tailwatch.files.options import FileError, FileOptions, FlagError
from tailwatch.files.schema import headings
from tailwatch.files.schema.columns import Columns, Content
from tailwatch.files.schema.headings import Role, is_level, is_usual, means_losses, mentions_loss
from tailwatch.files.schema.pnl_column import find_pnl, looks_wide
from tailwatch.files.schema.time_columns import find_time
from tailwatch.files.values.timestamps import is_date

FeedOf = Callable[[str], str | None]
"""Gives a portfolio's ``feed``; ``None`` if another program's config may say otherwise."""

_NAMES_TRIED = 20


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
        unit: The currency that the P&L's heading names.
        is_in_unit: Whether ``unit`` takes the place of a column of currencies.
        flows: The columns of money paid in, each with whether it is all paid out instead.
        others: The columns that have no role, and that the user has not selected rows by.
        if_several: A note for when a second portfolio shows.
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
    unit: str | None = None
    is_in_unit: bool = False
    flows: dict[int, bool] = field(default_factory=dict)
    others: tuple[int, ...] = ()
    if_several: str | None = None

    def roles(self) -> dict[int, str]:
        """What each column that is read is read as, in words for the user."""
        amount = "losses" if self.losses else "P&L"
        single = {
            self.portfolio: "portfolio",
            self.pnl: amount,
            self.components: "components",
            self.id: "id",
            self.adjustment: "adjustment",
        }
        roles = {index: role for index, role in single.items() if index is not None}
        times = ("date", "time of day") if len(self.time) > 1 else ("time",)
        roles |= dict(zip(self.time, times, strict=False))
        roles |= dict.fromkeys(self.currency if len(self.currency) == 1 else (), "currency")
        roles |= dict.fromkeys(self.wide, f"{amount} of a portfolio")
        roles |= dict.fromkeys(self.parts, f"{amount} of a component")
        return roles | {i: "flow out" if is_out else "flow" for i, is_out in self.flows.items()}


def find_layout(
    columns: Columns,
    options: FileOptions,
    name: str,
    feed_of: FeedOf,
    vouched_for: set[int],
    notes: Notes,
) -> Layout:
    """Go by the flags, then by the headings, then by what the first rows hold.

    Args:
        vouched_for: The columns whose values the user has chosen among.

    Raises:
        FileError: If that leaves more than one reading, or none.
    """
    _check_flags(options)
    parts = _named_parts(columns, options)
    flows = [columns.named(each, Role.FLOW) for each in options.flow_columns if each]
    time = find_time(columns, options, notes)
    id_, adjustment = columns.find(Role.ID), columns.find(Role.ADJUSTMENT)
    components = None if parts else columns.find(Role.COMPONENTS)
    portfolio = None if options.wide else _find_portfolio(columns, options)
    names = [options.portfolio or name] if portfolio is None else columns.filled(portfolio)
    feeds = set(map(feed_of, names[:_NAMES_TRIED]))
    levels = bool(flows) or feeds == {"cumulative"}
    layout = Layout(time, id=id_, adjustment=adjustment)
    unnamed = portfolio is None and not options.portfolio
    one_series = parts or flows or options.pnl_column
    if options.wide or (unnamed and not one_series and looks_wide(columns, levels)):
        currency = _find_currency(columns, options, Content.TEXT)
        wide = _wide_columns(columns, options, notes)
        losses = _holds_losses(columns, list(wide), options, notes)
        layout = replace(layout, wide=wide, losses=losses, currency=currency)
    else:
        if not options.flow_columns and feeds & {"cumulative", None}:
            flows = _headed_flow(columns)
        pnl = find_pnl(columns, options, portfolio, levels, notes)
        heading = "" if pnl is None else columns.heading(pnl)
        currency = _find_currency(columns, options, Content.TEXT, Content.EMPTY)
        if unnamed:
            portfolio = _find_unheaded_portfolio(columns, options, time, vouched_for, notes)
            is_alone = not (options.pnl_column or columns.holding(Content.NUMBER))
            if is_alone and not (is_usual(heading) or (levels and is_level(heading))):
                name = heading or name
        losses = _holds_losses(columns, list(parts) if pnl is None else [pnl], options, notes)
        unit = headings.currency_in(heading)
        says_own = unit or "base" in headings.words(heading)
        if is_overruled := bool(currency and says_own and not options.currency_column):
            if set(columns.filled(currency[0], limit=None)) - {unit}:
                note = f"{columns.label(currency[0])} is not read, since {show(heading)} names its"
                notes.add(f"{note} own currency (--currency-column)")
            currency = ()
        layout = Layout(
            *(time, portfolio, pnl, {}, parts, components, id_, adjustment, losses),
            name=options.portfolio or name,
            currency=currency,
            unit=unit,
            is_in_unit=is_overruled and unit is not None,
            if_several=_splitting_note(columns, options, portfolio),
            flows={index: _is_outflow(columns, index, notes) for index in flows},
        )
    return replace(layout, others=tuple(i for i in columns.free() if i not in vouched_for))


def _find_portfolio(columns: Columns, options: FileOptions) -> int | None:
    if options.portfolio_column is None:
        best = columns.surest(columns.headed(Role.PORTFOLIO))
        # Beside a symbol, a name is the instrument's.
        symbols = [index for index in best if columns.says(index, headings.INSTRUMENT)]
        if symbols and options.portfolio:
            return None
        found = columns.sole(symbols or list(filter(columns.filled, best)) or best, Role.PORTFOLIO)
        columns.claim(*found)
        portfolio = found[0] if found else None
    else:
        portfolio = columns.find(Role.PORTFOLIO)
    if portfolio is not None and options.portfolio:
        raise FileError(
            f"{columns.label(portfolio)} names the portfolios, and --portfolio would merge them; "
            "if that is meant, also pass --portfolio-column ''"
        )
    return portfolio


def _splitting_note(columns: Columns, options: FileOptions, portfolio: int | None) -> str | None:
    if portfolio is None or options.portfolio_column:
        return None
    is_vague = headings.folded(columns.heading(portfolio)) == "name"
    if not (is_vague or columns.says(portfolio, headings.INSTRUMENT)):
        return None
    merging = "--portfolio NAME" + " --portfolio-column ''" * is_vague
    accounts = [index for index in columns.free() if columns.says(index, headings.ACCOUNT)]
    other = f", or --portfolio-column {columns.listing(accounts[:1])}" if accounts else ""
    return (
        f"each value of {columns.label(portfolio)} is read as a portfolio, with limits of its own; "
        f"if they are one account's, pass {merging}{other}"
    )


def _headed_flow(columns: Columns) -> list[int]:
    """The column that is headed as the event's field is named."""
    found = [index for index in columns.free() if headings.folded(columns.heading(index)) == "flow"]
    found = [index for index in found if columns.content(index) in (Content.NUMBER, Content.EMPTY)]
    if len(columns.holding(Content.NUMBER)) <= len(found):
        return []
    columns.claim(*found)
    return found


def _is_outflow(columns: Columns, index: int, notes: Notes) -> bool:
    """Statements write withdrawals with either sign."""
    if not columns.says(index, headings.OUTFLOW) or columns.says(index, headings.INFLOW | {"net"}):
        return False
    notes.add(f"{columns.label(index)} is read as money paid out, whatever its sign")
    return True


def _find_currency(columns: Columns, options: FileOptions, *contents: Content) -> tuple[int, ...]:
    """The heading is not enough: numbers under it are the P&L of a currency desk, or of a part."""
    if options.currency_column is not None:
        asked = columns.find(Role.CURRENCY)
        return () if asked is None else (asked,)
    found = [index for index in columns.headed(Role.CURRENCY) if columns.content(index) in contents]
    columns.claim(*found)
    return tuple([index for index in found if columns.says(index, headings.RESULT)] or found)


def _holds_losses(columns: Columns, indexes: list[int], options: FileOptions, notes: Notes) -> bool:
    if options.losses is None and all(means_losses(columns.heading(index)) for index in indexes):
        amounts = np.concatenate([columns.numbers(index) for index in indexes])
        is_bare = all(is_usual(columns.heading(index)) for index in indexes)
        if not is_bare and (amounts < 0).any() and not (amounts > 0).any():
            raise FileError(
                f"{columns.listing(indexes)} has losses by its heading, but no positive value; "
                "pass --no-losses if a negative value is a loss, or --losses if it is a gain"
            )
        notes.add("the values are read as losses, as their heading says (--no-losses)")
        return True
    doubted = [index for index in indexes if mentions_loss(columns.heading(index))]
    if options.losses is None and doubted:
        notes.add(f"a positive value in {columns.listing(doubted)} is read as a gain (--losses)")
    return bool(options.losses)


def _check_flags(options: FileOptions) -> None:
    long = (options.portfolio, options.portfolio_column, options.pnl_column)
    if options.wide and (any(long) or options.component_columns or any(options.flow_columns)):
        raise FlagError(
            "--wide makes each column a portfolio, so it cannot go with --portfolio, "
            "--portfolio-column, --pnl-column, --flow-column or --component-column"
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


def _find_unheaded_portfolio(
    columns: Columns,
    options: FileOptions,
    time: tuple[int, ...],
    vouched_for: set[int],
    notes: Notes,
) -> int | None:
    """Make sure that reading all rows as one portfolio does not mix several."""
    if options.portfolio_column == "":
        return None
    texts = columns.holding(Content.TEXT)
    if not columns.headings and len(texts) == 1:
        return texts[0]
    times_repeat = bool(time) and columns.repeats(*time)
    for index in columns.free() if times_repeat else texts:
        if index in vouched_for or columns.says(index, headings.SIDE):
            continue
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
