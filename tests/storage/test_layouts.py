import zlib

import numpy as np
import pytest

from tailwatch import SnapshotError
from tailwatch._jit import struct
from tailwatch.monitor.snapshot.stored import CATALOG
from tailwatch.storage import layouts


def test_every_stored_type_is_rebuilt_from_its_layout_to_the_byte():
    parsed = layouts.parse(CATALOG.layouts)
    assert {name: layout.dtype for name, layout in parsed.items()} == CATALOG.types


def test_a_layout_may_come_before_the_records_inside_it():
    parsed = layouts.parse(layouts.pack({"outer": "on:b1 pair:inner[2]", "inner": "x:f4[2,3]"}))
    assert parsed["outer"].dtype == struct(on="?", pair=(struct(x=("f4", (2, 3))), 2))


def test_two_records_with_the_same_fields_keep_their_own_names():
    first, second = struct(x="f8"), struct(x="f8")
    described = layouts.describe({"first": first, "second": second, "again": first})
    assert described == {"first": "x:f8", "second": "x:f8", "again": "first"}


@pytest.mark.parametrize("kind", ["O", ">f8", struct(x="f8")])
def test_only_numbers_and_named_records_can_be_stored(kind):
    with pytest.raises(TypeError, match="the field odd"):
        layouts.describe({"record": np.dtype([("odd", kind)])})


@pytest.mark.parametrize(
    "text",
    [
        "O",
        "x:O",
        "x:V8",
        "x:f8[0]",
        "x:f8[-1]",
        "x:f8[999999,999999,999999]",
        "x:wide[8000]",
        "x:f8 x:f8",
        "x:record",
        "record",
        "",
    ],
)
def test_a_layout_from_outside_holds_only_numbers_and_is_of_a_sane_size(text):
    with pytest.raises(SnapshotError, match="not a usable layout"):
        layouts.parse(layouts.pack({"record": text, "wide": "x:f8[8000]"}))


@pytest.mark.parametrize(
    "packed", [b"", b"junk", zlib.compress(b"\x01"), layouts.pack({"long": "x" * 10**6})]
)
def test_layouts_that_cannot_be_unpacked_are_refused(packed):
    with pytest.raises(SnapshotError, match="layouts cannot be read"):
        layouts.parse(packed)
