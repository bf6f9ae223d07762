"""Groups with more books than a record names, or than are placed in one step."""

from tailwatch.monitor import BatchMonitor
from tailwatch.monitor.schema import MAX_NAMED
from tests.support.groups import MORNING, firm, give

TREE = [
    {"name": "b3-desk", "members": ["b1*"]},
    {"name": "firm", "members": ["b3-desk", "b*"]},
]


def test_books_are_named_alphabetically_whenever_they_came(rng):
    names = [f"b{number}" for number in rng.permutation(600)]
    monitor = firm(groups=TREE, portfolios=[{"match": "*[0-4]", "day_start": "06:00 UTC"}])
    for count in (300, 600):
        known = names[:count]
        give(monitor, [(MORNING + count + at, name, 1) for at in range(40) for name in known])
        record = monitor.record("firm")
        assert record["members"] == sorted(["b3-desk", *(n for n in known if n[1] != "1")])
        other_day = sorted(name for name in known if name[-1] < "5")
        assert record["group"]["other_day_start"] == other_day[:MAX_NAMED]
    give(monitor, [(MORNING + at, "b0", 1) for at in range(640, 4000)])
    group, silent = monitor.record("firm")["group"], sorted({*names} - {"b0"})
    assert group["silent_members"] == [*group["doubted"]] == silent[:MAX_NAMED]
    assert group["books_in_doubt"] == len(silent)


def test_placing_books_ahead_leaves_the_same_state(rng):
    books, ahead, plain = (BatchMonitor(firm(groups=TREE).config) for _ in range(3))
    for count in (100, 700):
        names = [f"{'bbx'[number % 3]}{number}" for number in rng.permutation(count)]
        books.update_many(names, rng.standard_normal(count), [MORNING + count] * count)
        (changes,) = books.take_changes()
        steps = [*ahead.groups.place_books(changes)]
        for monitor in (ahead, plain):
            monitor.groups.add(changes, 0)
            monitor.flush()
        assert ahead.snapshot() == plain.snapshot()
    assert len(steps) > 1


def test_each_of_many_groups_lists_its_own_books_as_they_arrive(rng):
    desks = [{"name": f"desk-{number}", "members": [f"b{number}-*"]} for number in range(300)]
    monitor, known = firm(groups=[*desks, {"name": "firm", "members": ["desk-299", "b1*"]}]), []
    for turn in range(2):
        known += (new := [f"b{rng.integers(300)}-{turn}{index}" for index in range(2000)])
        give(monitor, [(MORNING + 10 * turn, name, 1) for name in new])
        for number in {int(name[1:].partition("-")[0]) for name in known}:
            own = sorted(name for name in known if name.startswith(f"b{number}-"))
            record = monitor.record(f"desk-{number}")
            assert (record["members"], record["day_pnl"]) == (own, len(own))
