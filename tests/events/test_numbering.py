import random

from tailwatch.events.numbering import UNKNOWN, Numbering


def test_numbers_are_those_of_a_dictionary_however_many_names_there_are():
    draws, numbering, expected = random.Random(0), Numbering(), {}

    def some(count):
        return [f"book-{draws.randrange(60_000)}" for _ in range(count)]

    for _ in range(30):
        for name in some(1500):
            numbering.add(name)
            expected.setdefault(name, len(expected))
        for wanted in (some(3), [None, *some(2000), "", numbering.names[0], numbering.names[-1]]):
            numbers = [expected.get(name, UNKNOWN) for name in wanted]
            assert numbering.look_up(wanted).tolist() == numbers
    assert numbering.names == list(expected)
