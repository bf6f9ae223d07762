import numba
import numpy as np

from tailwatch.monitor.state.dispatch import TypedCall


def test_a_new_table_has_its_type_found_again():
    call, numbers = TypedCall(numba.njit(lambda table, at: table[at])), np.arange(10)
    for table in (numbers, numbers[::2], numbers.astype(np.int16)[3:], numbers):
        assert [call((table,), table, at) for at in range(3)] == table[:3].tolist()
