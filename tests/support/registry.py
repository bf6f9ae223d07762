"""A stand-in for a schema registry, which can fail on demand, and Confluent's own serializers.

tests/service/registry/test_contract.py holds it and a real registry to the same answers.
"""

import base64
import json
import re
import tempfile
import threading
from collections import defaultdict
from functools import cache
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import unquote, urlsplit

import grpc_tools.protoc
from confluent_kafka.schema_registry import SchemaRegistryClient
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.schema_registry.confluent.types import decimal_pb2
from confluent_kafka.schema_registry.json_schema import JSONSerializer
from confluent_kafka.schema_registry.protobuf import ProtobufSerializer
from confluent_kafka.serialization import SerializationContext
from google.protobuf import descriptor_pb2, descriptor_pool, message_factory
from google.type import money_pb2


class StandIn:
    """Serves on loopback for the length of a ``with`` block.

    Attributes:
        failure: A status and a body for every request, or "hang", or "drop".
        login: The user and password that it asks for.
        descriptors: For the text of a Protobuf schema, its answer to ``format=serialized``, or a
            status to fail with.
        requests: The path of each GET.
    """

    def __init__(self, tls=None):
        self.schemas, self.subjects, self.requests = {}, defaultdict(list), []
        self.failure, self.login, self.descriptors, self.next_id = None, None, {}, 1
        self.closing = threading.Event()
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self._server.registry, self._server.handle_error = self, lambda *_: None
        if tls:
            self._server.socket = tls.wrap_socket(self._server.socket, server_side=True)
        self.url = f"http{'s' if tls else ''}://127.0.0.1:{self._server.server_port}"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=[0.01], daemon=True).start()
        return self

    def __exit__(self, *_):
        self.closing.set()
        self._server.shutdown()
        self._server.server_close()

    def register(self, subject, schema, kind="AVRO", references=()):
        entry = {"schema": schema if isinstance(schema, str) else json.dumps(schema)}
        entry |= {"schemaType": kind} if kind != "AVRO" else {}
        entry |= {"references": [*references]} if references else {}
        number = next((n for n, each in self.schemas.items() if each == entry), self.next_id)
        self.schemas[number], self.next_id = entry, max(self.next_id, number + 1)
        if number not in self.subjects[subject]:
            self.subjects[subject].append(number)
        return number

    def post(self, path, body):
        subject = unquote(path.split("/")[2])
        kind, references = body.get("schemaType", "AVRO"), body.get("references", ())
        number = self.register(subject, body["schema"], kind, references)
        if path.endswith("/versions"):
            return 200, {"id": number}
        return self.get(f"{path}/versions/{self.subjects[subject].index(number) + 1}", "")

    def get(self, path, query):
        if path == "/subjects":
            return 200, [*self.subjects]
        if (found := re.fullmatch(r"/schemas/ids/(\d+)", path)) and int(found[1]) < 2**31:
            return self._schema(int(found[1]), query, {})
        if not (found := re.fullmatch(r"/subjects/([^/]+)/versions(?:/(\d+))?", path)):
            return 404, {"error_code": 404, "message": "HTTP 404 Not Found"}
        if not (ids := self.subjects.get(subject := unquote(found[1]))):
            return 404, {"error_code": 40401, "message": "Subject not found."}
        if not found[2]:
            return 200, [*range(1, len(ids) + 1)]
        if (version := int(found[2])) > len(ids):
            return 404, {"error_code": 40402, "message": "Version not found."}
        number = ids[version - 1]
        return self._schema(number, query, {"subject": subject, "version": version, "id": number})

    def _schema(self, number, query, more):
        if not (entry := self.schemas.get(number)):
            return 404, {"error_code": 40403, "message": "Schema not found"}
        if "format=serialized" in query and (other := self.descriptors.get(entry["schema"])):
            if isinstance(other, int):
                return other, {"error_code": other, "message": "Failed"}
            entry = entry | {"schema": other}
        return 200, entry | more


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        registry, (*_, path, query, _) = self.server.registry, urlsplit(self.path)
        registry.requests.append(path)
        login = registry.login and "Basic " + base64.b64encode(registry.login.encode()).decode()
        if registry.failure == "hang":
            registry.closing.wait(60)
        elif login and self.headers["Authorization"] != login:
            self._answer(401, {"error_code": 401, "message": "Unauthorized"})
        elif registry.failure != "drop":
            self._answer(*(registry.failure or registry.get(path, query)))

    def do_POST(self):
        body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        self._answer(*self.server.registry.post(urlsplit(self.path).path, body))

    def _answer(self, status, body):
        data = body if isinstance(body, bytes) else json.dumps(body).encode()
        self.send_response(status)
        self.send_header("Content-Length", str(len(data)))
        self.end_headers()
        self.wfile.write(data)

    def log_message(self, *_):
        pass


class Serializers:
    """Each method gives a function from a value to a message, which registers its schema."""

    def __init__(self, url, topic="pnl.events", part="value"):
        self.client = SchemaRegistryClient({"url": url})
        self._context = SerializationContext(topic, part)

    def avro(self, schema):
        schema = json.dumps(schema) if isinstance(schema, dict | list) else schema
        return self._bind(AvroSerializer(self.client, schema))

    def json(self, schema):
        return self._bind(JSONSerializer(json.dumps(schema), self.client))

    def protobuf(self, kind):
        return self._bind(ProtobufSerializer(kind, self.client))

    def _bind(self, serializer):
        return lambda value: serializer(value, self._context)


def record(name="Pnl", **fields):
    """An Avro schema."""
    listed = [{"name": key, "type": kind} for key, kind in fields.items()]
    return {"type": "record", "name": name, "fields": listed}


def logical(kind, name, /, **more):
    return {"type": kind, "logicalType": name, **more}


def framed(number, body=b""):
    return b"\0" + number.to_bytes(4) + body


@cache
def compiled(**files):
    """From the text of some .proto files, by stem, a function from a type's name to its class."""
    folders = [
        Path(grpc_tools.__file__).parent / "_proto",
        Path(money_pb2.__file__).parents[2],
    ]
    decimal = decimal_pb2.DESCRIPTOR
    with tempfile.TemporaryDirectory() as folder:
        for stem, text in files.items():
            Path(folder, f"{stem}.proto").write_text(text)
        known = descriptor_pb2.FileDescriptorSet()
        for each in (*decimal.dependencies, decimal):
            each.CopyToProto(known.file.add())
        Path(folder, "in").write_bytes(known.SerializeToString())
        options = [f"-I{each}" for each in (folder, *folders)]
        options += [f"--descriptor_set_in={folder}/in", f"--descriptor_set_out={folder}/out"]
        names = [f"{stem}.proto" for stem in files]
        assert not grpc_tools.protoc.main(["protoc", *options, "--include_imports", *names])
        made = descriptor_pb2.FileDescriptorSet.FromString(Path(folder, "out").read_bytes())
    pool = descriptor_pool.DescriptorPool()
    for file in made.file:
        pool.Add(file)
    return lambda name: message_factory.GetMessageClass(pool.FindMessageTypeByName(name))
