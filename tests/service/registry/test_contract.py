"""The same requests to the stand-in and to a real registry, which must be understood alike."""

import json
import shutil
from collections import Counter

import pytest
from confluent_kafka.schema_registry import Schema, SchemaReference

from tailwatch.events.deserializer import EventFields
from tailwatch.service.errors import RegistryError
from tests.support.apicurio import running_apicurio
from tests.support.broker import NEEDS
from tests.support.feeds import config_of, look_up, read
from tests.support.registry import Serializers, StandIn, compiled, framed, record
from tests.support.requirements import require

FIELDS = {"portfolio": "book.code", "pnl": "amount"}
VALUE, EVENT = {"book": {"code": "fx"}, "amount": 2.5}, EventFields("fx", None, 2.5)
BOOK = 'syntax = "proto3"; package firm; message Book { string code = 1; }'
PNL = """syntax = "proto3"; package firm; import "book.proto";
message First {}
message Pnl { Book book = 1; double amount = 2; }
"""


@pytest.fixture(scope="module", params=["stand-in", pytest.param("real", marks=pytest.mark.long)])
def url(request, tmp_path_factory):
    if request.param == "real":
        require(shutil.which("javac") and shutil.which("mvn"), f"a JDK, and {NEEDS}")
        with running_apicurio(tmp_path_factory.mktemp("apicurio")) as url:
            yield url
    else:
        with StandIn() as registry:
            yield registry.url


def test_avro_in_two_versions_and_with_a_reference(url):
    write, book = Serializers(url, "avro"), record("Book", code="string")
    write.client.register_schema("books", Schema(json.dumps(book), "AVRO"))
    text = json.dumps(record(book="Book", amount="double"))
    referring = Schema(text, "AVRO", [SchemaReference("Book", "books", 1)])
    values = [write.avro(each)(VALUE) for each in (referring, record(amount="float", book=book))]
    assert values[0][:5] != values[1][:5]
    assert read(values, config_of(FIELDS, url)) == [EVENT] * 2


def test_json_schema(url):
    schema = {"$schema": "http://json-schema.org/draft-07/schema#", "title": "Pnl"}
    value = Serializers(url, "json").json(schema)(VALUE)
    assert read([value], config_of(FIELDS, url)) == [EVENT]


def test_protobuf_from_pythons_serializer(url):
    kind = compiled(whole=BOOK + PNL.partition('"book.proto";')[2])("firm.Pnl")
    value = Serializers(url, "protobuf").protobuf(kind)(kind(**VALUE))
    assert read([value], config_of(FIELDS, url)) == [EVENT]


def test_protobuf_registered_as_text_with_an_import(url):
    client = Serializers(url).client
    client.register_schema("book.proto", Schema(BOOK, "PROTOBUF"))
    schema = Schema(PNL, "PROTOBUF", [SchemaReference("book.proto", "book.proto", 1)])
    body = b"\2\2" + compiled(book=BOOK, pnl=PNL)("firm.Pnl")(**VALUE).SerializeToString()
    value = framed(client.register_schema("text-value", schema), body)
    assert read([value], config_of(FIELDS, url)) == [EVENT]


@pytest.mark.parametrize("number", [0, 999, 2**31 - 1])
def test_an_unknown_id_is_a_reject(url, number):
    (reject,) = read([framed(number)], config_of(url=url))
    assert "has no schema with this id" in reject.detail


def test_a_wrong_path_on_the_registrys_host_is_no_unknown_id(url):
    with pytest.raises(RegistryError, match="is it the URL of a schema registry"):
        look_up(config_of(url=f"{url}/wrong"), Counter([1]))


def test_the_topics_own_schema_is_found_among_made_up_ids(url):
    value = Serializers(url).avro(record("Late", portfolio="string", pnl="double"))(
        {"portfolio": "fx", "pnl": 2.5}
    )
    made_up = [framed(number) for number in range(500, 600)] * 2
    assert read([*made_up, value], config_of(url=url))[-1] == EVENT
