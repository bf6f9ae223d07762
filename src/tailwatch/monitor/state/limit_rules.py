"""The config's limits, as rules that kernels read."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import xxhash
from pydantic_core import to_json

from tailwatch.config import Config
from tailwatch.config.clock import SECOND, time_zone
from tailwatch.config.groups import GroupProfile
from tailwatch.config.limits import Limit
from tailwatch.config.measures import Measure
from tailwatch.config.patterns import matches
from tailwatch.config.profile import Profile
from tailwatch.config.section import Section
from tailwatch.events.batch import NO_TIME
from tailwatch.monitor.kernels.limits import RULE, Subject
from tailwatch.storage import format1

TRACKING_CLEAR_AFTER = 20
"""Tracking figures jump with every large move, by more than a margin alone could absorb."""

_END_OF_TIME = 2**63 - 1
_LOSS_SUBJECTS = {"day_loss": Subject.DAY_LOSS, "drawdown": Subject.DRAWDOWN}


@dataclass(frozen=True)
class LimitSet:
    """The limits that hold for some portfolios: a name for each slot, and a range of rules."""

    names: tuple[str, ...]
    rules: range
    temporary: bool


@dataclass(frozen=True, slots=True)
class Rule:
    """What Python reads of a ``RULE``, which is far slower to read from the table."""

    limit: Limit
    key: int
    slot: int
    subject: int
    start: int
    until: int


class LimitRules:
    """The rules of one profile's portfolios, added as portfolios that need them appear.

    Attributes:
        rules: One for each element of ``table`` that is in use.
    """

    def __init__(self, config: Config, profile: Profile) -> None:
        self._config, self._profile = config, profile
        self._sets: dict[tuple[int, ...], LimitSet] = {}
        self.table = np.zeros(0, RULE)
        self.rules: list[Rule] = []
        # Firms have thousands of limits that each name one portfolio, and few patterns.
        self._named: dict[str, list[int]] = {}
        self._patterns: list[tuple[int, str]] = []
        for index, limit in enumerate(config.limits):
            if bool(limit.group) != isinstance(profile, GroupProfile):
                continue
            if set("*?[").isdisjoint(limit.target):
                self._named.setdefault(limit.target, []).append(index)
            else:
                self._patterns.append((index, limit.target))

    def limits_of(self, portfolio: str) -> LimitSet:
        matching = [index for index, pattern in self._patterns if matches(pattern, portfolio)]
        indexes = tuple(sorted(matching + self._named.get(portfolio, [])))
        if indexes not in self._sets:
            self._sets[indexes] = self._add_set([self._config.limits[index] for index in indexes])
        return self._sets[indexes]

    def _add_set(self, limits: list[Limit]) -> LimitSet:
        first, names = len(self.rules), tuple(dict.fromkeys(limit.name for limit in limits))
        for slot, name in enumerate(names):
            temporary = [limit for limit in limits if limit.name == name and limit.temporary]
            standing = [limit for limit in limits if limit.name == name and not limit.temporary]
            for limit in temporary + standing[:1]:
                self._add_rule(limit, self._compile(slot, limit))
            if not standing:
                rule = self._compile(slot, temporary[-1])
                rule["key"], rule["subject"] = 0, Subject.NOTHING
                rule["start"], rule["until"] = NO_TIME, _END_OF_TIME
                self._add_rule(temporary[-1], rule)
        return LimitSet(
            names, range(first, len(self.rules)), any(each.temporary for each in limits)
        )

    def _add_rule(self, limit: Limit, rule: np.void) -> None:
        if len(self.rules) == len(self.table):
            self.table = np.resize(self.table, 2 * len(self.table) + 1)
        self.table[len(self.rules)] = rule
        fields = rule[["key", "slot", "subject", "start", "until"]]
        self.rules.append(Rule(limit, *fields.item()))

    def _compile(self, slot: int, limit: Limit) -> np.void:
        rule: np.void = np.zeros(1, RULE)[0]
        profile, measure = self._profile, self._config.measures.get(limit.measure)
        on_measure = Subject.MEASURE if limit.component is None else Subject.CONTRIBUTION
        patient = measure is not None and profile.mode == "tracking"
        start, until = limit.period(time_zone(profile.timezone))

        rule["slot"] = slot
        rule["subject"] = _LOSS_SUBJECTS.get(limit.measure, on_measure)
        rule["measure"] = list(self._config.measures).index(limit.measure) if measure else 0
        rule["component"] = digest(limit.component or "")
        # An event with no time is in no temporary limit's period.
        rule["start"] = _nanoseconds(start) if limit.temporary else NO_TIME
        rule["until"] = _nanoseconds(until)
        rule["threshold"], rule["warning"] = limit.limit, limit.limit * limit.warn_at
        rule["clear"] = 1 - limit.clear_margin
        default = TRACKING_CLEAR_AFTER if patient else 0
        rule["clear_after"] = default if limit.clear_after is None else limit.clear_after
        rule["min_observations"] = limit.min_observations or profile.min_observations
        rule["typical"] = limit.basis == "typical"
        rule["warn_probability"] = limit.warn_probability or math.nan
        meaning: list[object] = [limit.measure, limit.component, limit.limit, limit.warn_at]
        if measure:
            meaning += [measure_text(measure), profile.mode, profile.feed, profile.horizon]
            meaning.append(int(rule["min_observations"]))
        # Later keys count only where they are set, so that stored digests stay the same.
        meaning += limit.model_dump(
            include={"basis", "warn_probability"}, exclude_defaults=True
        ).items()
        rule["key"] = digest(repr(meaning))
        return rule


def measure_text(measure: Measure) -> str:
    """A measure as JSON, for the digest that is stored with a limit's state.

    A limit whose digest changes is judged afresh, so the text must outlast releases. The keys of
    format 1 keep their order. Any later key follows in alphabetical order, unless at its default.
    """

    def keys_of(section: Section, first: str) -> dict[str, Any]:
        values = dict(section)
        later = sorted(section.model_dump(exclude_defaults=True))
        return {key: values[key] for key in (*first.split(), *later) if key in values}

    keys = keys_of(measure, format1.MEASURE_KEYS.get(measure.kind, ""))
    if keys.get("recursion"):
        keys["recursion"] = keys_of(keys["recursion"], format1.RECURSION_KEYS)
    return to_json(keys).decode()


def digest(text: str) -> int:
    return xxhash.xxh3_64_intdigest(text.encode()) >> 1


def _nanoseconds(seconds: float) -> int:
    if abs(seconds) * SECOND >= _END_OF_TIME:
        return int(math.copysign(1, seconds)) * _END_OF_TIME
    return round(seconds * 1e6) * 1000
