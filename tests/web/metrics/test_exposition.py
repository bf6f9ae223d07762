from hypothesis import given, settings
from hypothesis import strategies as st
from prometheus_client import generate_latest

from tailwatch.web.metrics.declaration import Metric
from tailwatch.web.metrics.exposition import Exposition
from tailwatch.web.metrics.scrape import Collected

METRIC = Metric("tailwatch_things_total", "Things.", ("first", "second"))

texts = st.text(st.sampled_from('\\"\n\r{},= né') | st.characters(codec="utf-8"))
values = st.none() | st.booleans() | st.floats(-1e5, 1e5)


@settings(derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.tuples(texts, texts), values)))
def test_the_text_is_what_prometheus_client_would_write(samples):
    text = Exposition()
    text.add(METRIC, samples[:2])
    text.add(METRIC, samples[2:])
    assert b"".join(text.pieces()) == generate_latest(Collected([METRIC.family(samples)]))
