"""Our produce and fetch requests, against aiokafka's general encoding of the same versions."""

from io import BytesIO

from aiokafka import TopicPartition
from aiokafka.protocol.fetch import FetchRequest, FetchResponse_v11
from aiokafka.protocol.produce import ProduceRequest, ProduceResponse_v7

from tailwatch.service.kafka.transfer import Fetch, Produce

VERSIONS = {0: (3, 7), 1: (4, 11)}


def answer_to(request, response):
    return request.prepare(VERSIONS).RESPONSE_TYPE.decode(BytesIO(response.encode()))


def test_a_produce_request_and_its_answer():
    batches = {3: b"three", 0: bytes(70_000)}
    request = Produce("risk", batches)
    general = ProduceRequest(None, -1, 30_000, [("risk", [*batches.items()])])
    assert request.prepare(VERSIONS).encode() == general.prepare(VERSIONS).encode()
    response = ProduceResponse_v7([("risk", [(3, 0, 2**40, -1, 5), (0, 6, -1, -1, -1)])], 0)
    assert answer_to(request, response) == [(3, 0, 2**40), (0, 6, -1)]


def test_a_fetch_request_and_its_answer():
    places = [TopicPartition("a", 2), TopicPartition("bb", 0), TopicPartition("a", 1)]
    request = Fetch(dict(zip(places, (2**40, 0, 7), strict=True)), 100, 4000, 900)
    wanted = [("a", [(2, 2**40, 900), (1, 7, 900)]), ("bb", [(0, 0, 900)])]
    general = FetchRequest(100, 1, 4000, 1, wanted)
    assert request.prepare(VERSIONS).encode() == general.prepare(VERSIONS).encode()
    first = [(2, 0, 90, 80, 1, [(5, 60), (6, 70)], -1, b"records"), (1, 0, 7, 7, 0, [], -1, b"")]
    response = FetchResponse_v11(
        0, 0, 0, [("a", first), ("bb", [(0, 6, -1, -1, -1, None, -1, None)])]
    )
    assert answer_to(request, response) == [
        (("a", 2), 0, 90, 80, [(5, 60), (6, 70)], b"records"),
        (("a", 1), 0, 7, 7, [], b""),
        (("bb", 0), 6, -1, -1, [], b""),
    ]
