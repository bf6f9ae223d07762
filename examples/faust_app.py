"""A Faust app of your own, with a Tailwatch monitor inside it.

    BROKER=127.0.0.1:9092 python examples/faust_app.py worker --without-web

It reads trades from one topic, and writes alerts to another. Its state lives in memory, and Faust
may deliver an event twice; `tailwatch serve` is what counts each once through a crash.
"""

import os

import faust

from tailwatch import EventError, Monitor, parse_config
from tailwatch.monitor import compile_kernels


class Trade(faust.Record):
    trade_id: str
    book: str
    profit: float


app = faust.App("own-app", broker=f"kafka://{os.environ.get('BROKER', '127.0.0.1:9092')}")
trades = app.topic("trades", value_type=Trade)
alerts = app.topic("trade-alerts")

monitor = Monitor(parse_config({"limits": [{"measure": "day_loss", "limit": 1000}]}))


@app.agent(trades, sink=[alerts])
async def watch_limits(stream):
    async for event in stream.events():
        trade = event.value
        try:
            # The id lets the monitor drop a recent repeat, and the time lets its days turn.
            raised = monitor.update(
                trade.book, trade.profit, event.message.timestamp, id=trade.trade_id
            )
        except EventError as error:
            app.log.warning("Skipped %r: %s", trade.trade_id, error)
            continue
        for alert in raised:
            yield alert


if __name__ == "__main__":
    compile_kernels()  # Otherwise the first trade would wait for it.
    app.main()
