from hypothesis import given, settings
from hypothesis import strategies as st

from tailwatch.service.roster import Roster


@settings(derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.booleans(), st.lists(st.integers(0, 40), max_size=5))))
def test_a_roster_behaves_as_a_set(steps):
    roster, expected = Roster(), set()
    for adding, numbers in steps:
        (roster.add if adding else roster.remove)(numbers)
        (expected.update if adding else expected.difference_update)(numbers)
        assert (roster.members(), len(roster)) == (sorted(expected), len(expected))
