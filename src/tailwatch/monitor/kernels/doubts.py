"""The bits of ``FEED.doubts``. `tailwatch.monitor.schema.DOUBTS` says what each means."""

SILENT, FROZEN, LATE, REPEATED, REJECTED, NOT_RESET, SPIKE, UNCOUNTED = (1 << n for n in range(8))

UNJUDGED = 1 << 8
"""Read from the limits. Only what a book passes to its groups has this bit."""
