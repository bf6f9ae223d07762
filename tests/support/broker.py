"""A real single-node Apache Kafka on loopback, for `make kafka` and for the tests.

Run as a script, it serves fresh data on KAFKA_PORT until interrupted. It needs only the
standard library, Java 17 and, once, Maven.
"""

import base64
import fcntl
import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
import uuid
from pathlib import Path

VERSION = "4.3.1"
BROKER = "kafka_2.13"
NEEDS = "Java 17 or later and Maven (Debian: apt-get install default-jre-headless maven)"

POM = f"""<project>
  <modelVersion>4.0.0</modelVersion>
  <groupId>tailwatch</groupId><artifactId>broker</artifactId><version>1</version>
  <dependencies>
    <dependency>
      <groupId>org.apache.kafka</groupId><artifactId>{{artifact}}</artifactId>
      <version>{VERSION}</version>
    </dependency>
    <dependency>
      <groupId>org.slf4j</groupId><artifactId>slf4j-api</artifactId><version>2.0.17</version>
    </dependency>
    <dependency>
      <groupId>org.slf4j</groupId><artifactId>slf4j-simple</artifactId><version>2.0.17</version>
    </dependency>
  </dependencies>
</project>
"""

SINGLE_NODE = {
    "node.id": 1,
    "process.roles": "broker,controller",
    "controller.listener.names": "CONTROLLER",
    "inter.broker.listener.name": "PLAINTEXT",
    "offsets.topic.replication.factor": 1,
    "offsets.topic.num.partitions": 1,
    "transaction.state.log.replication.factor": 1,
    "transaction.state.log.min.isr": 1,
    "transaction.state.log.num.partitions": 1,
    "share.coordinator.state.topic.replication.factor": 1,
    "share.coordinator.state.topic.min.isr": 1,
    "group.initial.rebalance.delay.ms": 0,
    "group.min.session.timeout.ms": 1000,
    "log.cleaner.dedupe.buffer.size": 16 << 20,
    "num.partitions": 8,
}


class BrokerError(RuntimeError):
    """The broker could not be fetched or started."""


def jar_folder(artifact=BROKER):
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    return cache / "tailwatch" / f"{artifact.partition('_')[0]}-{VERSION}"


def available():
    """Whether this machine can run the broker."""
    return bool(shutil.which("java") and (jar_folder().is_dir() or shutil.which("mvn")))


def fetch_jars(artifact=BROKER):
    """One process at a time, since Maven's own cache is not safe to share."""
    jar_folder().parent.mkdir(parents=True, exist_ok=True)
    with (jar_folder().parent / "kafka.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        return _resolve_jars(artifact)


def _resolve_jars(artifact):
    """Have Maven resolve Kafka into the cache, unless it is there already."""
    jars = jar_folder(artifact)
    if jars.is_dir():
        return jars
    print(f"Fetching Apache Kafka {VERSION} into {jars}", file=sys.stderr)
    with tempfile.TemporaryDirectory(dir=jars.parent) as scratch:
        Path(scratch, "pom.xml").write_text(POM.format(artifact=artifact))
        goal = "org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy-dependencies"
        run(["mvn", "-B", "-q", goal, "-DincludeScope=runtime", "-DoutputDirectory=jars"], scratch)
        # Renamed last, so that a broken download leaves no cache.
        Path(scratch, "jars").rename(jars)
    return jars


def run(command, folder):
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    if done.returncode:
        raise BrokerError(f"{command[0]} failed:\n{done.stdout[-2000:]}{done.stderr[-2000:]}")


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def new_cluster_id():
    return base64.urlsafe_b64encode(b"\0" + uuid.uuid4().bytes[1:]).decode().rstrip("=")


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class Broker:
    """Kafka with its data in `folder`. As a context manager it starts, and is killed at the end.

    Args:
        listeners: More listeners beside the plaintext one, as name to security protocol.
        settings: More lines for server.properties.
        format_options: More arguments for the storage tool, such as SCRAM users.
        optimise: Let the JVM compile fully: slower to start, faster under load.
        megabytes: Of the JVM's heap.
    """

    def __init__(
        self,
        folder,
        port=None,
        *,
        listeners=None,
        settings=None,
        format_options=(),
        optimise=False,
        megabytes=512,
    ):
        self.folder = Path(folder)
        self.protocols = {"PLAINTEXT": "PLAINTEXT", "CONTROLLER": "PLAINTEXT", **(listeners or {})}
        self.ports = {name: free_port() for name in self.protocols}
        self.ports["PLAINTEXT"] = port or self.ports["PLAINTEXT"]
        self.cluster_id = new_cluster_id()
        self.log = self.folder / "kafka.log"
        self.process = None
        self._settings = settings or {}
        self._format_options = format_options
        self._jvm_options = [
            f"-Xmx{megabytes}m",
            *([] if optimise else ["-XX:TieredStopAtLevel=1"]),
        ]

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.kill()

    @property
    def address(self):
        return self.address_of("PLAINTEXT")

    def address_of(self, listener):
        return f"127.0.0.1:{self.ports[listener]}"

    def start(self):
        """Start on the data already in the folder, if any, and wait until clients are served."""
        if listening(self.ports["PLAINTEXT"]):
            raise BrokerError(f"{self.address} is in use")
        self.folder.mkdir(parents=True, exist_ok=True)
        lines = (f"{key}={value}\n" for key, value in self._properties().items())
        (self.folder / "server.properties").write_text("".join(lines))
        if not (self.folder / "data").exists():
            self._format()
        with self.log.open("w") as log:
            command = self._java("kafka.Kafka", "server.properties")
            self.process = subprocess.Popen(command, cwd=self.folder, stdout=log, stderr=log)
        deadline = time.monotonic() + 180
        while "Kafka Server started" not in (output := self.log.read_text(errors="replace")):
            if self.process.poll() is not None or time.monotonic() > deadline:
                self.kill()
                raise BrokerError(f"Kafka did not start:\n{output[-3000:]}")
            time.sleep(0.1)

    def kill(self):
        """End it as kill -9 does."""
        if self.process:
            self.process.kill()
            self.process.wait()

    def _quorum_options(self):
        return ["--standalone"]

    def _format(self):
        options = ["-t", self.cluster_id, "-c", "server.properties"]
        options += [*self._quorum_options(), *self._format_options]
        run(self._java("kafka.tools.StorageTool", "format", *options), self.folder)

    def _properties(self):
        listeners = ",".join(f"{name}://{self.address_of(name)}" for name in self.protocols)
        return {
            **SINGLE_NODE,
            "log.dirs": "data",
            "listeners": listeners,
            "advertised.listeners": listeners,
            "listener.security.protocol.map": ",".join(map(":".join, self.protocols.items())),
            "controller.quorum.bootstrap.servers": self.address_of("CONTROLLER"),
            **self._settings,
        }

    def _java(self, *arguments):
        return [
            "java",
            "-XX:+UseSerialGC",
            *self._jvm_options,
            "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn",
            "-Dorg.slf4j.simpleLogger.log.kafka.server.KafkaRaftServer=info",
            "-cp",
            str(fetch_jars() / "*"),
            *arguments,
        ]


def main():
    if not available():
        sys.exit(f"Kafka needs {NEEDS}.")
    port = os.environ.get("KAFKA_PORT") or "9092"
    if not (port.isdecimal() and 0 < int(port) < 65_536):
        sys.exit(f"KAFKA_PORT is {port!r}, which is not a port number.")
    for ending in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(ending, signal.default_int_handler)
    with tempfile.TemporaryDirectory(prefix="tailwatch-kafka-") as folder:
        broker = Broker(folder, int(port), optimise=True)
        try:
            broker.start()
            print(f"Kafka {VERSION} is ready on {broker.address}. Ctrl-C stops it.", flush=True)
            broker.process.wait()
            sys.exit(f"Kafka stopped:\n{broker.log.read_text(errors='replace')[-3000:]}")
        except BrokerError as error:
            sys.exit(str(error))
        except KeyboardInterrupt:
            pass
        finally:
            broker.kill()


if __name__ == "__main__":
    main()
