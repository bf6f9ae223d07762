"""A portfolio's daily pattern, as published."""

import numpy as np

from tailwatch.config.clock import time_of_day
from tailwatch.monitor.kernels import risk
from tailwatch.monitor.kernels.pattern import DAY_SLOTS, SLOT_LENGTH, SLOTS, Gap
from tailwatch.monitor.schema import Pattern
from tailwatch.monitor.state.profile_tables import ProfileTables

_MINUTES = SLOT_LENGTH // 60_000
_RARE = 0.02
"""A slot with under this share of the busiest one's time is left out."""


def pattern_of(tables: ProfileTables, row: int) -> Pattern | None:
    state, slots = tables.portfolios.patterns[row], tables.portfolios.slots[row]
    if not (tables.profile.is_seasonal and state["days"]):
        return None
    multipliers = np.zeros(SLOTS)
    risk.read_multipliers(tables.portfolios, row, multipliers)
    start, zone = time_of_day(tables.profile.day_start)
    minutes = (60 * start.hour + start.minute + _MINUTES * np.arange(DAY_SLOTS)) % (24 * 60)
    used = np.flatnonzero(slots["time"] > _RARE * slots["time"].max())
    return {
        "zone": zone.key,
        "days": int(state["days"]),
        "slot_minutes": _MINUTES,
        "times": [f"{minute // 60:02}:{minute % 60:02}" for minute in minutes[used].tolist()],
        "multipliers": multipliers[used].tolist(),
        "gaps": {
            gap.name.lower(): float(multipliers[DAY_SLOTS + gap - 1])
            for gap in Gap
            if gap and slots["count"][DAY_SLOTS + gap - 1]
        },
        "next": 1 + float(tables.estimators.rows.heads[row]["season"]),
    }
