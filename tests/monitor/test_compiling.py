import subprocess
import sys

import numpy as np
import pytest

from tailwatch._jit import entry
from tailwatch.estimators.kernels import linking
from tailwatch.estimators.kernels.linking import deferred

AFTER_COMPILING = """
import gc
from numba.core.dispatcher import Dispatcher
from tailwatch.service.app import compile_all

compile_all()
kernels = [each for each in gc.get_objects() if isinstance(each, Dispatcher)]
entries = [each for each in kernels if each.targetoptions.get("nogil")]
print(*sorted(f"{each.__module__}.{each.__name__}" for each in entries if not each.signatures))
"""


def test_a_worker_starts_with_every_kernel_ready_but_those_of_the_librarys_estimators():
    missing = subprocess.check_output([sys.executable, "-c", AFTER_COMPILING], text=True).split()
    assert {name.removeprefix("tailwatch.estimators.kernels.") for name in missing} == {
        "observing.observe_many",
        "readings.read_row",
        "tail.read_one",
        "tail.update_many",
        "tail.update_one",
        "vector_grid.update_as_published",
        "vector_grid.update_many",
    }


def test_a_deferred_kernel_is_compiled_at_its_first_call_and_an_interruption_gets_out(monkeypatch):
    monkeypatch.setattr("tailwatch._jit.cache_folder", lambda: None)
    monkeypatch.setattr(linking, "cache_folder", lambda: None)
    monkeypatch.setattr(linking, "_requests", set())
    monkeypatch.setattr(linking, "import_module", str)

    @deferred
    def total(values) -> float:
        return values[0] + values[1]

    @entry
    def choose(values, wanted):
        return total(values) if wanted else 0.0

    def interrupt(request):
        raise KeyboardInterrupt

    late, values = linking.DEFERRED[__name__, "total"], np.array([1.0, 2.0])
    assert (choose(values, False), late.signatures) == (0, [])
    with monkeypatch.context() as patch:
        patch.setattr(linking, "_resolve", interrupt)
        with pytest.raises(KeyboardInterrupt):
            choose(values, True)
    assert (choose(values, True), len(late.signatures)) == (3, 1)
