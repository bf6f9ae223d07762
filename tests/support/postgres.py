"""A real PostgreSQL on loopback, from Debian's package."""

import itertools
import os
import pwd
import secrets
import shutil
import signal
import subprocess
import tempfile
import time
from pathlib import Path

from tests.support.broker import free_port
from tests.support.requirements import require

NEEDS = "PostgreSQL (Debian: apt-get install postgresql)"
USER = "tailwatch"


def programs():
    """The folder of the newest server installed, if any."""
    found = [each.parent for each in Path("/usr/lib/postgresql").glob("*/bin/postgres")]
    return max(found, key=lambda folder: float(folder.parent.name), default=None)


class Postgres:
    """As a context manager it starts on new data, which is gone at the end.

    Unless it is ``durable``, its data outlives its own crash but not the machine's.
    """

    def __init__(self, *, durable=False):
        require(programs(), NEEDS)
        self._options = ["-k", ""] + ([] if durable else ["-F"])
        self.port, self.password = free_port(), secrets.token_hex(12)
        self.process = None
        self._numbers = itertools.count(1)
        self._account = {}
        if os.geteuid() == 0:  # The server refuses to run as root.
            nobody = pwd.getpwnam("nobody")
            self._account = {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}

    def __enter__(self):
        # Not pytest's folder, which no other user may enter.
        self.folder = Path(tempfile.mkdtemp(prefix="tailwatch-postgres-"))
        try:
            secret = self.folder / "password"
            secret.write_text(self.password)
            if self._account:
                for path in (self.folder, secret):
                    os.chown(path, self._account["user"], self._account["group"])
            self._run(
                "initdb",
                *("--pgdata=data", f"--username={USER}", "--pwfile=password", "--no-sync"),
                *("--auth=scram-sha-256", "--encoding=UTF8", "--locale=C"),
            )
            self.start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self.stop()
        shutil.rmtree(self.folder)

    def url(self, database):
        return f"postgresql://{USER}:{self.password}@127.0.0.1:{self.port}/{database}"

    def new_database(self):
        """The URL of an empty one."""
        name = f"store_{next(self._numbers)}"
        self._run("createdb", *self._address(), name)
        return self.url(name)

    def start(self):
        """On the same port and data as before. It waits until clients are served."""
        if self.process:
            return
        command = [programs() / "postgres", "-D", "data", "-h", "127.0.0.1", "-p", str(self.port)]
        log = self.folder / "postgres.log"
        with log.open("a") as output:
            self.process = subprocess.Popen(
                [*command, *self._options],
                cwd=self.folder,
                stdout=output,
                stderr=output,
                **self._account,
            )
        deadline = time.monotonic() + 120
        while subprocess.call([programs() / "pg_isready", "-q", *self._address()]):
            if self.process.poll() is not None or time.monotonic() > deadline:
                self.stop()
                raise RuntimeError(f"PostgreSQL did not start:\n{log.read_text()[-3000:]}")
            time.sleep(0.05)

    def stop(self):
        """As a crash does: connections are cut, and the next start recovers from the log."""
        if self.process:
            self.process.send_signal(signal.SIGQUIT)
            self.process.wait()
            self.process = None

    def _address(self):
        return "--host=127.0.0.1", f"--port={self.port}", f"--username={USER}"

    def _run(self, program, *arguments):
        done = subprocess.run(
            [programs() / program, *arguments],
            cwd=self.folder,
            env={"PGPASSWORD": self.password},
            capture_output=True,
            text=True,
            check=False,
            **self._account,
        )
        if done.returncode:
            raise RuntimeError(f"{program} failed:\n{done.stdout[-2000:]}{done.stderr[-2000:]}")
