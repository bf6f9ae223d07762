"""An estimator pickled in any format carries on as it did in the release that pickled it."""

import pickle
import subprocess
import sys

import pytest

import tailwatch
from tests.compatibility import stored
from tests.compatibility.comparing import assert_same
from tests.compatibility.resuming import plain, resume_estimator

PATHS = stored.paths("estimators*")
CASES = [
    pytest.param(path, name, id=f"{path.parent.name}/{name}")
    for path in PATHS
    for name in stored.read(path)["cases"]
]

OPEN = "import pickle, sys; print(type(pickle.loads(sys.stdin.buffer.read())).__name__)"


@pytest.mark.parametrize(("path", "name"), CASES)
def test_an_estimator_resumes_and_pickles_again(path, name):
    sample = stored.read(path)
    case = sample["cases"][name]
    opened = pickle.loads(case["pickle"])
    for estimator in (pickle.loads(pickle.dumps(opened)), opened):
        assert_same(case["shown"], resume_estimator(estimator, sample["losses"][case["losses"]]))


@pytest.mark.parametrize("path", PATHS, ids=stored.label)
def test_values_keep_their_class_and_fields(path):
    for name, case in stored.read(path)["values"].items():
        value = pickle.loads(case["pickle"])
        assert isinstance(value, getattr(tailwatch, name))
        assert_same(case["fields"], plain(value))


@pytest.mark.parametrize("path", PATHS, ids=stored.label)
def test_pickles_open_where_nothing_has_been_imported(path):
    sample = stored.read(path)
    cases = {
        "VarEs": sample["cases"]["var-es-tracking-recursion-warm"],
        "Oce": sample["cases"]["oce-piecewise-stationary-warm"],
        "ShortfallRisk": sample["cases"]["shortfall-power-tracking-warming"],
        "Quantizer": sample["cases"]["quantizer-3d-stationary-warm"],
        "Estimate": sample["values"]["Estimate"],
        "Monitor": stored.read(path.with_name("monitor-tracking.json.gz")),
    }
    for name, case in cases.items():
        command = [sys.executable, "-c", OPEN]
        done = subprocess.run(command, input=case["pickle"], capture_output=True)
        assert done.stdout.decode().strip() == name, done.stderr.decode()
