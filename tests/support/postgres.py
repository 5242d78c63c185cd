"""A throw-away PostgreSQL, and the fixtures that run a test on both databases."""

import itertools
import os
import shutil
import signal
import subprocess
import tempfile
import time
from pathlib import Path

import pytest

from support import needs

_numbers = itertools.count()


class Server:
    """Listens on a socket in a folder of its own, so that parallel test runs cannot meet."""

    def __init__(self, folder):
        self.folder = folder

    def url(self, database):
        return f"postgresql://zbroker@/{database}?host={self.folder}"

    def execute(self, statement):
        import psycopg

        with psycopg.connect(self.url("postgres"), autocommit=True) as connection:
            connection.execute(statement)

    def new_database(self, options=""):
        """The URL of an empty database."""
        name = f"test{next(_numbers)}"
        self.execute(f"CREATE DATABASE {name} {options}")
        return self.url(name)


@pytest.fixture(scope="session")
def postgres():
    import psycopg

    debian = sorted(map(str, Path("/usr/lib/postgresql").glob("*/bin")), reverse=True)
    programs = Path(needs.program("initdb", "postgresql", os.pathsep.join([*debian, os.environ["PATH"]]))).parent
    with tempfile.TemporaryDirectory(prefix="zbroker-pg-") as folder:
        options = {"cwd": folder, "stdout": subprocess.DEVNULL}
        if os.geteuid() == 0:  # PostgreSQL will not run as root
            shutil.chown(folder, "nobody")
            options["user"] = "nobody"
        initdb = [programs / "initdb", "-D", "data", "-U", "zbroker", "-A", "trust", "-E", "UTF8", "--no-locale", "-N"]
        subprocess.run(initdb, check=True, **options)
        command = [programs / "postgres", "-D", "data", "-k", folder, "-h", "", "-F"]
        with subprocess.Popen(command, stderr=subprocess.DEVNULL, **options) as process:
            try:
                server = Server(folder)
                deadline = time.monotonic() + 60
                while True:
                    try:
                        server.execute("SELECT 1")
                        break
                    except psycopg.OperationalError:
                        assert process.poll() is None and time.monotonic() < deadline, "PostgreSQL did not start"
                        time.sleep(0.05)
                yield server
            finally:
                process.send_signal(signal.SIGQUIT)


@pytest.fixture
def postgres_url(postgres):
    """An empty database."""
    return postgres.new_database()


@pytest.fixture(params=["sqlite", "postgresql"])
def store_location(request, tmp_path):
    """Where to make a store: the test runs once on each database."""
    return str(tmp_path / "union.db") if request.param == "sqlite" else request.getfixturevalue("postgres_url")
