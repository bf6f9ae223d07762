from hypothesis import given, settings
from hypothesis import strategies as st
from rich.cells import cell_len

from tailwatch.cli.terminal.grid import figures, names, table
from tailwatch.cli.terminal.streams import ANY_WIDTH


def render(columns, width):
    return [line.plain for line in table(columns, width)]


def test_wide_characters_keep_the_columns_in_line():
    columns = [names("name", ["東京", "paris"]), figures("var", ["1,000", "2"])]
    assert render(columns, 80) == ["name     var", "東京   1,000", "paris      2"]


def test_a_long_table_repeats_its_heading_on_a_screen_only():
    columns = [names("name", map(str, range(100)))]
    assert render(columns, ANY_WIDTH) == ["name", *map(str, range(100))]
    assert [row for row, line in enumerate(render(columns, 80)) if line == "name"] == [0, 41, 82]


def test_a_long_name_loses_its_middle():
    lines = render([names("name", ["north" + "-" * 90 + "east"]), figures("var", ["1"])], 30)
    assert lines[1] == "north-------..-------east    1"


@settings(derandomize=True, deadline=None)
@given(st.text("ab東", min_size=1, max_size=256), st.integers(1, 20), st.integers(40, 200))
def test_every_figure_is_shown_whole_within_the_width(name, count, width):
    amounts = [f"-{100 + index},000" for index in range(count)]
    lines = render([names("name", [name]), *(figures("m", [each]) for each in amounts)], width)
    assert max(map(cell_len, lines)) <= width
    assert [word for line in lines for word in line.split() if word[0] == "-"] == amounts
