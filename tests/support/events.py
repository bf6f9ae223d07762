"""Events as plain values, for comparing what different readers give."""

import json

import numpy as np

from tailwatch.config import Config
from tailwatch.config.clock import SECOND
from tailwatch.events.decoding import Decoder
from tailwatch.events.deserializer import Payloads

T0 = 1_767_623_400 * SECOND  # 2026-01-05T14:30:00Z
FAR_FUTURE = 7_300_000_000 * SECOND


def message(**fields):
    return json.dumps(
        {"portfolio": "a", "ts": "2026-01-05T14:30:00Z", "pnl": 1.5} | fields
    ).encode()


def decode(values, config=None, now=FAR_FUTURE, record_times=None):
    times = record_times and np.array([-1 if each is None else each for each in record_times])
    decoder = Decoder(config or Config())
    return decoder.decode(Payloads.of(values), range(len(values)), now, times)


def rows(batch):
    """(portfolio, ts, pnl) for each event."""
    names = [batch.names[code] for code in batch.portfolio]
    return list(zip(names, batch.ts.tolist(), batch.pnl.tolist(), strict=True))


def components(batch):
    parts = batch.components
    if parts is None:
        return [{}] * len(batch)
    return [
        {parts.names[parts.key[entry]]: float(parts.pnl[entry]) for entry in range(start, end)}
        for start, end in zip(parts.start[:-1], parts.start[1:], strict=True)
    ]


def bits(batch):
    """All that the monitor sees of each event, with amounts in hexadecimal."""
    ids = [0] * len(batch) if batch.id is None else batch.id.tolist()
    flags = [False] * len(batch) if batch.adjustment is None else batch.adjustment.tolist()
    parts = [[(name, pnl.hex()) for name, pnl in event.items()] for event in components(batch)]
    heads = [(name, ts, pnl.hex()) for name, ts, pnl in rows(batch)]
    return list(zip(heads, ids, flags, parts, strict=True))
