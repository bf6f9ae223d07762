import inspect
from dataclasses import fields
from typing import get_args

import pytest

from tailwatch.cli.flags import with_file_flags
from tailwatch.files import DateOrder, DecimalMark, FileOptions, NumericTime, RowOrder

FLAGS = inspect.signature(with_file_flags(lambda file_flags: None)).parameters


def test_every_option_of_the_reader_has_a_flag():
    assert set(FLAGS) == {field.name for field in fields(FileOptions)}


@pytest.mark.parametrize(
    ("field", "choices"),
    [
        ("date_order", DateOrder),
        ("decimal", DecimalMark),
        ("numeric_time", NumericTime),
        ("row_order", RowOrder),
    ],
)
def test_a_flag_offers_the_choices_that_the_reader_knows(field, choices):
    assert set(get_args(FLAGS[field].annotation)) == set(choices)
