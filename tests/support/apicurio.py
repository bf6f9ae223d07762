"""A real schema registry on loopback: Apicurio, which has Confluent's API beside its own.

Maven Central has its classes but no runnable build, so Maven makes one, once.
"""

import subprocess
import tempfile
import urllib.request
from contextlib import contextmanager, suppress
from pathlib import Path

from tests.support.broker import free_port, jar_folder, run
from tests.support.kafka import wait_until

VERSION, QUARKUS = "2.3.1.Final", "2.7.6.Final"

# Maven Central lacks these, or a part of them. It has the first under another name.
_LEFT_OUT = [
    ("com.github.everit-org.json-schema", "*"),
    ("io.confluent", "*"),
    ("io.apicurio", "apicurio-common-app-components-config-index"),
    ("io.apicurio", "apicurio-registry-maven-plugin"),
]
_EXCLUSIONS = "".join(
    f"<exclusion><groupId>{group}</groupId><artifactId>{name}</artifactId></exclusion>"
    for group, name in _LEFT_OUT
)
_POM = f"""<project>
  <modelVersion>4.0.0</modelVersion>
  <groupId>tailwatch</groupId><artifactId>registry</artifactId><version>1</version>
  <properties>
    <maven.compiler.source>11</maven.compiler.source>
    <maven.compiler.target>11</maven.compiler.target>
  </properties>
  <dependencyManagement><dependencies><dependency>
    <groupId>io.apicurio</groupId><artifactId>apicurio-registry</artifactId>
    <version>{VERSION}</version><type>pom</type><scope>import</scope>
  </dependency></dependencies></dependencyManagement>
  <dependencies>
    <dependency>
      <groupId>io.apicurio</groupId><artifactId>apicurio-registry-app</artifactId>
      <version>{VERSION}</version><exclusions>{_EXCLUSIONS}</exclusions>
    </dependency>
    <dependency>
      <groupId>com.github.erosb</groupId><artifactId>everit-json-schema</artifactId>
      <version>1.14.1</version>
    </dependency>
  </dependencies>
  <build><plugins><plugin>
    <groupId>io.quarkus</groupId><artifactId>quarkus-maven-plugin</artifactId>
    <version>{QUARKUS}</version>
    <executions><execution><goals><goal>build</goal></goals></execution></executions>
  </plugin></plugins></build>
</project>
"""
_FILES = {
    "pom.xml": _POM,
    "src/main/resources/application.properties": """
quarkus.index-dependency.app.group-id=io.apicurio
quarkus.index-dependency.app.artifact-id=apicurio-registry-app
""",
    # What the index that is left out would give: the settings that can be changed while it runs.
    "src/main/java/tailwatch/NoSettings.java": """
package tailwatch;
import io.apicurio.common.apps.config.DynamicConfigPropertyList;
public class NoSettings {
  @javax.enterprise.inject.Produces @javax.inject.Singleton
  DynamicConfigPropertyList none() {
    return new DynamicConfigPropertyList(new java.util.ArrayList<>());
  }
}
""",
}


def _built():
    folder = jar_folder().parent / f"apicurio-{VERSION}"
    if not folder.is_dir():
        folder.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
            for name, text in _FILES.items():
                Path(scratch, name).parent.mkdir(parents=True, exist_ok=True)
                Path(scratch, name).write_text(text)
            run(["mvn", "-B", "-q", "package"], scratch)
            Path(scratch, "target").rename(folder)
    return folder / "registry-1-runner.jar"


@contextmanager
def running_apicurio(folder):
    """Gives the URL of its Confluent API. Its schemas are in memory."""
    port, log = free_port(), Path(folder, "apicurio.log")
    url = f"http://127.0.0.1:{port}/apis/ccompat/v6"
    options = ["-Xmx256m", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1"]
    options += ["-Dquarkus.http.host=127.0.0.1", f"-Dquarkus.http.port={port}"]

    def answers():
        assert process.poll() is None, log.read_text()[-3000:]
        with suppress(OSError), urllib.request.urlopen(f"{url}/subjects", timeout=10):
            return True

    command = ["java", *options, "-jar", _built()]
    with (
        log.open("w") as out,
        subprocess.Popen(command, cwd=folder, stdout=out, stderr=out) as process,
    ):
        try:
            wait_until(answers, log.read_text)
            yield url
        finally:
            process.kill()
