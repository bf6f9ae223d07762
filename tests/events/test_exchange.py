import json

import pytest

from tailwatch import Config, EventError, parse_config
from tailwatch.events.arguments import single_event
from tailwatch.events.batch import joined
from tailwatch.events.decoding import Decoder
from tailwatch.events.deserializer import Payloads
from tailwatch.events.numbering import Numbering
from tailwatch.events.schema import Event
from tests.support.events import FAR_FUTURE, bits, components, decode, message

LONDON = [{"match": "london", "currency": "GBP"}]
RATES = {"EUR": 1.25, "GBP": 2.0, "GBp": 0.02, "JPY": 0.0067}
CONFIG = parse_config({"currencies": {"base": "USD", "rates": RATES}, "portfolios": LONDON})
NO_BASE = parse_config({"portfolios": LONDON})


@pytest.mark.parametrize(
    ("portfolio", "currency", "pnl"),
    [
        ("a", "EUR", -1000),
        ("a", " eur\t", -1000),
        ("a", "gbp", -1600),
        ("a", "GBp", -16),
        ("a", "USD", -800),
        ("london", "EUR", -500),
        ("london", "USD", -400),
        *(("london", own, -800) for own in ["GBP", "gbp", None, "", " "]),
    ],
)
def test_an_event_is_converted_to_its_portfolios_currency(portfolio, currency, pnl):
    parts = {"x": -1600, "y": 800}
    value = message(portfolio=portfolio, pnl=-800, components=parts, currency=currency)
    batch, _ = decode([value], CONFIG)
    assert (batch.pnl.tolist(), components(batch)) == ([pnl], [{"x": 2 * pnl, "y": -pnl}])


@pytest.mark.parametrize(
    ("fields", "reason", "words"),
    [
        ({"currency": "CHF"}, "no_rate", "'CHF' has no rate to USD; set currencies.rates"),
        ({"currency": "Eur"}, "no_rate", "'Eur'"),
        ({"currency": 978}, "malformed", "currency must be text"),
        ({"currency": ["EUR"]}, "malformed", "currency must be text"),
        ({"currency": "GBP", "pnl": 5e17}, "bad_number", "pnl is too large"),
        ({"currency": "GBP", "components": {"x": -5e17}}, "bad_number", "component is too large"),
    ],
)
def test_what_cannot_be_converted_is_a_reject_of_its_portfolio(fields, reason, words):
    batch, [reject] = decode([message(), message(portfolio="b", **fields)], CONFIG)
    assert (len(batch), reject.reason, batch.names[reject.portfolio]) == (1, reason, "b")
    assert words in reject.detail


def test_without_a_base_a_portfolio_takes_only_its_own_currency():
    values = [message(portfolio="london", currency=code) for code in ["gbp", "EUR"]]
    batch, [reject] = decode(values, NO_BASE)
    assert (batch.pnl.tolist(), reject.position, reject.reason) == ([1.5], 1, "no_rate")
    assert "currencies.base" in reject.detail


@pytest.mark.parametrize("config", [Config(), NO_BASE])
@pytest.mark.parametrize("currency", ["GBP", "EUR", 978, 1.5, True, [], {"code": "EUR"}])
def test_a_portfolio_with_no_currency_ignores_the_field(config, currency):
    plain, value = bits(decode([message()])[0]), message(currency=currency)
    assert bits(decode([value], config)[0]) == plain
    assert bits(single_event(config, **dict(Event.model_validate_json(value)))) == plain


@pytest.mark.parametrize("currency", [b'"\xa3"', b"9" * 5000], ids=["latin-1", "huge"])
def test_a_currency_that_cannot_be_parsed_matters_only_where_it_is_read(currency):
    values = [message(currency=None).replace(b"null", currency), message()]
    assert len(decode(values)[0]) == 2
    assert [reject.reason for reject in decode(values, CONFIG)[1]] == ["malformed"]


@pytest.mark.parametrize("config", [CONFIG, NO_BASE])
def test_batching_changes_nothing_and_the_library_agrees(config, rng):
    codes = [*RATES, "USD", "eur", "CHF", "", None, 1, True, ["EUR"]]
    events = [
        {
            "portfolio": str(rng.choice(["london", "", f"p{rng.integers(30)}"])),
            "pnl": rng.normal() * 10.0 ** rng.choice([-322, 3, 3, 17.8]),
            "currency": codes[rng.integers(len(codes))],
            "components": {name: rng.normal() for name in "xy"[: rng.integers(3)]},
        }
        for _ in range(600)
    ]
    values = [json.dumps(event).encode() for event in events]
    whole, rejects = decode(values, config)

    decoder, known, parts, start = Decoder(config), Numbering(), [], 0
    while portion := values[start : start + rng.integers(1, 20)]:
        offsets = range(start, start := start + len(portion))
        parts.append(decoder.decode(Payloads.of(portion), offsets, FAR_FUTURE, known=known))
    assert bits(joined([batch for batch, _ in parts])) == bits(whole)
    assert [reject for _, refused in parts for reject in refused] == rejects

    taken, reasons = [], []
    for event in events:
        try:
            taken += bits(single_event(config, **event))
        except EventError as error:
            reasons.append(error.reason)
    assert (taken, reasons) == (bits(whole), [reject.reason for reject in rejects])
