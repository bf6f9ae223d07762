import pytest

from tailwatch.config.clock import SECOND
from tailwatch.files import FileError, RowOrder
from tests.support.events import T0


def column(*times):
    return "ts;portfolio;pnl\n" + "".join(f"{time};a;{n}\n" for n, time in enumerate(times))


def test_a_long_file_that_is_newest_first_is_read_from_its_end(read, small_reads):
    times = [T0 + step // 2 * SECOND for step in range(300)]
    content = column(*times[:99:-1], "never", *times[99::-1])
    result = read(content)
    assert (result.times, result.originals) == (times, [b"never;a;200"])
    assert result.lines == sorted(result.lines, reverse=True)
    assert "newest first" in result.notes
    assert read(content, row_order=RowOrder.AS_IS).times == times[::-1]


@pytest.mark.parametrize("steps", [[1, 0], [0, 3, 2, 1, 4]])
def test_late_events_do_not_turn_a_file_round(read, steps):
    assert read(column(*steps)).times == [step * SECOND for step in steps]


def test_newest_first_that_shows_late_is_not_passed_over(read, small_reads):
    content = column(*[T0] * 200, *range(T0, T0 - 50, -1))
    with pytest.raises(FileError, match="--row-order reversed"):
        read(content)
    assert read(content, row_order=RowOrder.REVERSED).times[0] == T0 - 49
