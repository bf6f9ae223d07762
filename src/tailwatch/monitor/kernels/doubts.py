"""The bits of ``FEED.doubts``. `tailwatch.monitor.schema.DOUBTS` says what each means."""

SILENT, FROZEN, LATE, REPEATED, REJECTED, NOT_RESET, SPIKE, UNCOUNTED = (1 << n for n in range(8))
