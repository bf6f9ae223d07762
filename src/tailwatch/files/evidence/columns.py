"""Signs that the column read as P&L is something else: a level, a quantity, a ratio."""

import re
from collections import Counter
from itertools import compress, permutations

import numpy as np

from tailwatch.events.fields import show
from tailwatch.files.evidence.sample import SERIES, Sample
from tailwatch.files.schema import headings
from tailwatch.files.schema.headings import Rank, is_level, words
from tailwatch.files.values.amounts import CURRENCY_CODES
from tailwatch.files.values.coincidences import (
    LIKELY,
    SURE,
    Floats,
    agree,
    digits,
    looks_like_levels,
    running_sum,
)

_AS_LEVELS = 'set feed = "cumulative" in the config (or "running", if it starts from zero each day)'
_TRADES = frozenset({"buy", "sell", "bought", "sold", "bot", "trade"})
_SIGNS = ({"dr", "cr"}, {"d", "c"}, {"debit", "credit"}, {"win", "loss"}, {"profit", "loss"})
_SCALED = re.compile(r"(?<![0-9])000|\b(?:thousands?|millions?|mio|mm|mn|k|[kmt](?:usd|eur))\b")
_COIN = re.compile(r"[A-Z]{3,5}")
_REALIZED = frozenset({"realized", "realised"})
_ZONE = frozenset({"timezone", "zone", "tz"})
_STEADY_ROWS = 8
_ROWS_WITHOUT_LOSS = 4


def examine_columns(sample: Sample) -> None:
    _check_zones(sample)
    if sample.layout.wide:
        _check_wide(sample)
        return
    _check_flows(sample)
    if (pnl := sample.layout.pnl) is None:
        return
    _check_quantity(sample, pnl)
    _check_running_sums(sample, pnl)
    for name, _ in Counter(sample.names).most_common(SERIES):
        _check_levels(sample, pnl, name, sample.values(pnl)[np.array(sample.names) == name])
    _check_heading(sample, pnl)
    for index in sample.texts:
        _check_units(sample, index, pnl)


def _as_it_is(sample: Sample, pnl: int) -> str:
    return f"--pnl-column {show(sample.columns.spelling(pnl))} reads it as it is"


def _check_zones(sample: Sample) -> None:
    for index in sample.cells if sample.layout.time else ():
        said = words(sample.columns.heading(index))
        if said & _ZONE and said != {"zone"} and said <= _ZONE | {"time"}:
            for zone in sorted(set(sample.cells[index]) - {"", "UTC", "GMT", "Z"})[:1]:
                sample.doubt(
                    f"{sample.columns.label(index)} names the zone {show(zone)}, which is not "
                    "applied; if the times are in it, set timezone in the config",
                    "zone",
                )


def _check_wide(sample: Sample) -> None:
    label, wide = sample.columns.label, sample.layout.wide
    values = {index: sample.values(index) for index in sample.series}
    for one, other in permutations(values, 2):
        found = running_sum(values[one], values[other], np.zeros(len(sample.names), np.intp))
        if found >= SURE:
            sample.doubt(
                f"{label(one)} is the running sum of {label(other)}, so they may be one "
                "portfolio's figures; pass --pnl-column, or --wide if they are two",
                "levels",
                sure=found > SURE and not sample.options.wide,
            )
    whole = np.nansum(list(values.values()), axis=0)
    for index, own in values.items():
        _check_levels(sample, index, wide[index], own)
        if 2 < len(wide) <= SERIES and agree(whole - own, own, 9).all() and digits(own) >= LIKELY:
            text = f"{label(index)} is the sum of the others, and is read as one more portfolio"
            sample.doubt(f"{text}; if they are its parts, pass --pnl-column", "sum")


def _check_flows(sample: Sample) -> None:
    given = sample.options.flow_columns
    if given == ("",) or sample.feed_of(sample.names[0]) != "cumulative":
        return
    if flows := sample.with_amounts(headings.FLOW) or _explaining_jumps(sample):
        sample.doubt(
            f"money paid in or out, as {sample.columns.listing(flows)} may hold, would count as "
            f"P&L; pass {_flow_flags(sample, flows)}" + ("" if given else ", or --flow-column ''"),
            "flows",
            sure=not given,
        )


def _explaining_jumps(sample: Sample) -> list[int]:
    """The columns with few amounts, each of about the size by which the level moves there."""
    if sample.layout.pnl is None:
        return []
    order = np.argsort(sample.names, kind="stable")
    same = np.array(sample.names)[order][1:] == np.array(sample.names)[order][:-1]
    steps = np.abs(np.diff(sample.values(sample.layout.pnl)[order]))[same]
    found = []
    for index in (i for i in sample.numbers if sample.columns.rank(i) is None):
        sizes = np.abs(np.nan_to_num(sample.values(index)[order]))
        for paid in (sizes[1:][same], sizes[:-1][same]):  # The rows may be newest first.
            rows = paid > 0
            is_rare = 0 < 2 * rows.sum() <= np.count_nonzero(steps)
            if is_rare and np.isclose(steps[rows], paid[rows], rtol=0.5).mean() > 0.5:
                found.append(index)
                break
    return found


def _flow_flags(sample: Sample, flows: list[int]) -> str:
    return " ".join(f"--flow-column {show(sample.columns.spelling(index))}" for index in flows)


def _check_quantity(sample: Sample, pnl: int) -> None:
    """In a list of trades, Amount or Total is what was traded."""
    columns, heading = sample.columns, sample.columns.heading(pnl)
    if not headings.is_vague(heading) or "result" in words(heading) or sample.options.pnl_column:
        return
    if sample.feed_of(sample.names[0]) == "cumulative":
        return
    amounts = sample.values(pnl)
    has_no_loss = len(amounts) > 1 and not (amounts < 0).any()
    signed = [index for index in sample.numbers if (sample.values(index) < 0).any()]
    rivals = [index for index in signed if columns.rank(index) == Rank.BARE and has_no_loss]
    rivals += sample.with_amounts(_REALIZED)
    prices, sizes = sample.with_amounts(headings.PRICE), sample.with_amounts(headings.QUANTITY)
    sides = [i for i in sample.texts if any(words(cell) & _TRADES for cell in sample.cells[i][:20])]
    advice = f"pass --pnl-column for the column of P&L; {_as_it_is(sample, pnl)}"
    worths = (np.abs(sample.values(a) * sample.values(b)) for a in prices for b in sizes)
    is_worth = any(np.isclose(np.abs(amounts), worth, 0.02).mean() > 0.3 for worth in worths)
    # What was traded has one sign for all purchases, and one for all sales.
    if not is_worth and any(_has_both_signs(amounts, sample.cells[index]) for index in sides):
        prices = sides = []
    if beside := rivals + prices + sides:
        sample.doubt(
            f"{columns.label(pnl)}, beside {columns.listing(beside[:1])}, looks like the size or "
            f"the worth of a trade; {advice}",
            "quantity",
            sure=is_worth or (has_no_loss and bool(rivals or prices)),
        )
    elif has_no_loss and not looks_like_levels(amounts):
        symbols = [i for i in sample.texts if columns.says(i, headings.INSTRUMENT)]
        if signed or symbols or len(amounts) >= _ROWS_WITHOUT_LOSS:
            text = f"{columns.label(pnl)} has no loss, so it may be a quantity or a level; {advice}"
            sample.doubt(text, "quantity")


def _has_both_signs(amounts: Floats, labels: list[str]) -> bool:
    """Whether some label has both gains and losses."""
    return not set(compress(labels, amounts > 0)).isdisjoint(compress(labels, amounts < 0))


def _check_running_sums(sample: Sample, pnl: int) -> None:
    columns, feed = sample.columns, sample.feed_of(sample.names[0])
    portfolios = np.unique(sample.names, return_inverse=True)[1]
    for other in sample.numbers:
        if feed in ("increment", None):
            totals, changes = pnl, other
            text = f"is the running sum of {columns.label(other)}, but is read as changes"
        else:
            totals, changes = other, pnl
            text = f'holds the changes of {columns.label(other)}, but the feed is "{feed}"'
        found = running_sum(sample.values(totals), sample.values(changes), portfolios)
        # Small whole numbers, such as quantities, agree by chance, unless the heading agrees too.
        is_result = columns.rank(other) is not None or is_level(columns.heading(other))
        needed = LIKELY if is_result else SURE + 1
        if found >= (1 if columns.says(changes, headings.CHANGE) else needed):
            sample.doubt(
                f"{columns.label(pnl)} {text}; pass --pnl-column {show(columns.spelling(other))}, "
                f"or set feed in the config; {_as_it_is(sample, pnl)}",
                "levels",
                found >= (SURE if is_result else 2 * SURE)
                and not (feed is None or sample.options.pnl_column),
            )


def _check_levels(sample: Sample, index: int, name: str, values: Floats) -> None:
    columns, values, feed = sample.columns, values[np.isfinite(values)], sample.feed_of(name)
    if feed not in ("increment", None) or len(values) < 2:
        return
    is_long, rank = not sample.layout.wide, columns.rank(index)
    is_figure = headings.is_figure(columns.heading(index))
    to_date = columns.says(index, headings.TO_DATE) and (is_figure or rank is not None)
    named = is_level(columns.heading(index)) and bool((values > 0).all())
    # A few steady results under a plain heading are more likely income.
    doubted = len(values) >= _STEADY_ROWS or rank is None or rank >= Rank.TO_DATE
    seen = doubted and looks_like_levels(values)
    if to_date or seen or (named and is_long and values.max() < 2 * values.min()):
        text = f"{columns.label(index)} looks like a level, but is read as changes; {_AS_LEVELS}"
        if flows := sample.with_amounts(headings.FLOW):
            text += f", and pass {_flow_flags(sample, flows)}"
        is_plain = to_date or (named and seen and columns.says(index, headings.LEVEL))
        sure = is_plain and is_long and not (feed is None or sample.options.pnl_column)
        sample.doubt(f"{text}; {_as_it_is(sample, index)}" if sure else text, "levels", sure)
    elif is_long and columns.says(index, headings.UNREALIZED):
        text = f"the rows of {columns.label(index)} are added up; if each is the whole so far"
        sample.doubt(f"{text}, {_AS_LEVELS}", "levels")


def _check_heading(sample: Sample, pnl: int) -> None:
    columns = sample.columns
    heading, label = columns.heading(pnl), columns.label(pnl)
    if columns.says(pnl, headings.RATIO | {"return", "returns"}) and headings.is_figure(heading):
        sample.doubt(f"{label} looks like a ratio, but counts as money (--pnl-column)", "ratio")
    if _SCALED.search(headings.folded(heading)):
        sample.doubt(f"{label} is not scaled: figures and limits are in its own unit", "scale")
    if sample.feed_of(sample.names[0]) == "cumulative":
        if columns.rank(pnl) == Rank.NET and "net" not in words(heading):
            sample.doubt(f"{label} looks like changes, but is read as a level", "levels")
        return
    is_net = columns.rank(pnl) == Rank.PNL or "net" in words(heading)
    if not is_net and (costs := sample.with_amounts(headings.COST)):
        text = f"if {label} is before the costs in {columns.listing(costs)}, so are the figures"
        sample.doubt(f"{text}; --component-column, once for each, adds columns up", "costs")


def _check_units(sample: Sample, index: int, pnl: int) -> None:
    """Another column may hold the amounts' signs, or their currencies."""
    columns, layout = sample.columns, sample.layout
    kinds = [kind for kind in dict.fromkeys(sample.cells[index]) if kind]
    listing = ", ".join(map(show, kinds[:SERIES]))
    if {kind.casefold() for kind in kinds} in _SIGNS and not (sample.values(pnl) < 0).any():
        sample.doubt(
            f"{columns.label(index)} has {listing}, but no amount has a sign, so all count alike; "
            "give the losses a minus, or read one kind at a time with --where and --losses",
            "signs",
        )
    is_stated = layout.currency or layout.unit or sample.options.currency_column is not None
    are_coins = columns.says(index, headings.MONEY) and all(map(_COIN.fullmatch, kinds))
    are_codes = len(kinds) > 1 and (are_coins or set(kinds) <= set(CURRENCY_CODES))
    if are_codes and not is_stated and not columns.says(index, headings.COST):
        sample.doubt(
            f"{columns.label(index)} has {listing}; if the amounts are in those, they must not "
            f"be added: pass --currency-column {show(columns.spelling(index))}",
            "currencies",
        )
