"""The writer of ``replay --history``."""

import errno
import io

import numpy as np
import pytest

from tailwatch import Config
from tailwatch.cli.files.history import HistoryWriter
from tailwatch.events.batch import EventBatch
from tailwatch.monitor import BatchMonitor
from tailwatch.monitor.outputs.outcome import AllValues


class SmallDisk(io.BytesIO):
    def write(self, data):
        if self.tell() + len(data) > 1000:
            raise OSError(errno.ENOSPC, "No space left on device")
        return super().write(data)


def test_a_full_disk_is_reported_as_the_system_reported_it(rng):
    every = np.arange(100)
    batch = EventBatch(["p"], np.zeros(100, np.int32), every, rng.normal(size=100), every)
    writer = HistoryWriter(SmallDisk(), Config())
    writer.add(BatchMonitor(Config()).apply(batch, history=AllValues()).traced)
    with pytest.raises(OSError, match="No space") as raised:
        writer.flush()
    assert raised.value.errno == errno.ENOSPC
