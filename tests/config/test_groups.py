import pytest

from tailwatch import ConfigError, parse_config
from tailwatch.config.groups import Tree
from tailwatch.config.unused_limits import LimitUsage

FX = {"name": "fx", "members": ["fx-*"]}
STOP = {"measure": "day_loss", "limit": 1}


def holding(**members):
    return [{"name": name, "members": listed} for name, listed in members.items()]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (
            {"groups": holding(a=["b"], b=["c", "x*"], c=["a"])},
            r"cycle: '(.)' holds '.' holds '.' holds '\1'",
        ),
        ({"groups": holding(a=["a"])}, "cycle: 'a' holds 'a'"),
        ({"groups": [FX, FX]}, "two groups are named 'fx'"),
        ({"groups": [FX], "portfolios": [{"match": "fx"}]}, "'fx' is the name of a group and of a"),
        ({"groups": holding(fx=[])}, "the group 'fx' has no members"),
        ({"groups": [{"name": "fx"}]}, "the group 'fx' has no members"),
        ({"groups": holding(fx=[*map(str, range(10_001))])}, r"groups\[1\].members: .* 10000"),
        ({"groups": [FX | {"feed": "running"}]}, "'fx' cannot have `feed`"),
        ({"groups": [FX | {"horizon": "1500ms"}]}, "'fx' must be whole seconds"),
        ({"groups": [FX], "limits": [STOP | {"group": "firm"}]}, "on 'firm', which is no group"),
        ({"groups": [FX], "limits": [STOP | {"group": "fx", "match": "a"}]}, "not both"),
        ({"groups": [FX], "defaults": {"currency": "EUR"}}, "no base, and so no rate for EUR"),
        (
            {"currencies": {"base": "USD"}, "portfolios": [{"match": "a", "currency": "JPY"}]},
            "no rate for JPY",
        ),
        ({"currencies": {"rates": {"EUR": 1.1}}}, "rates need a base"),
        ({"currencies": {"base": "USD", "rates": {"USD": 2}}}, "USD, which is the base, must be 1"),
        ({"currencies": {"base": "USD", "rates": {"EUR": 0}}}, "currencies.rates.EUR"),
        ({"currencies": {"base": "USD", "rates": {"EUR": True}}}, "true or false"),
    ],
)
def test_a_fault_is_named(settings, message):
    with pytest.raises(ConfigError, match=message):
        parse_config(settings)


def test_a_group_has_the_defaults_but_for_its_horizon_and_its_own_keys():
    defaults = {"mode": "stationary", "horizon": "5s", "feed": "running", "warmup": 7}
    config = parse_config({"defaults": defaults, "groups": [FX | {"warmup": 9}]})
    own = config.groups[0].over(config.defaults)
    assert (own.mode, own.horizon, own.feed, own.warmup) == ("stationary", "1m", "increment", 9)


def test_each_book_counts_under_the_first_member_that_holds_it(rng):
    names, books = [f"g{n}" for n in range(12)], [f"{a}{b}" for a in "abc" for b in "xyz"]
    patterns = [*books, "a*", "b*", "*x", "*z"]
    members = {
        name: rng.choice(patterns + names[:n] * 2, 3).tolist() for n, name in enumerate(names)
    }

    def first(group, book):
        for member in members[group]:
            if member in members and first(member, book):
                return member
            if member in (book, f"{book[0]}*", f"*{book[1]}"):
                return book
        return None

    tree = Tree(parse_config({"groups": holding(**members)[::-1]}).groups)
    for book in books:
        assert tree.holders(book) == {
            name: first(name, book) for name in names if first(name, book)
        }


def test_a_limit_on_portfolios_is_not_used_by_a_group_nor_the_reverse():
    limits = [STOP | {"match": "f*"}, STOP | {"group": "f*"}]
    usage = LimitUsage(parse_config({"groups": [FX], "limits": limits}))
    usage.add(["fx"])
    assert [*map(str, usage.unused())] == ["Limit 'day_loss:f*' on 'f*' matches no portfolio."]
    usage.remove(["fx"])
    usage.add(["fx-1"])
    assert [each.limit.group for each in usage.unused()] == ["f*"]
