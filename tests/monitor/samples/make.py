"""Write the sample of a new snapshot format: python -m tests.monitor.samples.make

The sample of a released format is never written again.
"""

import json
from pathlib import Path

from tailwatch.monitor.snapshot.envelope import VERSION
from tests.support.monitoring import busy_feed, busy_monitor, feed_losses


def main():
    monitor = busy_monitor()
    monitor.apply(busy_feed(2000, 11))
    monitor.update("plain", 1, id="remembered")
    monitor.update("warming", -3, components={"a": -1})
    feed_losses(monitor, [number * 37 % 11 - 5 for number in range(500)], "still")
    stem = Path(__file__).with_name(f"monitor-{VERSION}")
    with stem.with_suffix(".bin").open("xb") as file:
        file.write(monitor.snapshot())
    stem.with_suffix(".json").write_text(json.dumps(list(monitor.records())) + "\n")


if __name__ == "__main__":
    main()
