"""A new server of the machine's own PostgreSQL, on a socket in a temporary folder."""

import os
import shutil
import subprocess
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import sqlalchemy as sa

MISSING = "needs PostgreSQL's initdb, as from the Debian package postgresql"
PGBOUNCER = shutil.which("pgbouncer") or shutil.which("pgbouncer", path="/usr/sbin")
USER = "nobody" if os.geteuid() == 0 else None  # PostgreSQL refuses to run as root.
_PORT = 5432  # It only names the socket's file.


def programs_folder():
    """Where initdb and pg_ctl are, or None. Debian keeps them off the path, in a folder for each version."""
    if initdb := shutil.which("initdb"):
        return Path(initdb).resolve().parent
    folders = [initdb.parent for initdb in Path("/usr/lib/postgresql").glob("*/bin/initdb")]
    return max(folders, key=lambda folder: float(folder.parent.name), default=None)


def socket_of(url):
    return f"{sa.make_url(url).query['host']}/.s.PGSQL.{_PORT}"


class Server:
    """It listens on no network."""

    def __init__(self, folder):
        self.folder = Path(folder)
        self.url = f"postgresql://postgres@/postgres?host={folder}&port={_PORT}"

    def run(self, program, *arguments):
        command = [programs_folder() / program, "--pgdata", self.folder / "data", *arguments]
        done = subprocess.run(command, cwd=self.folder, user=USER, capture_output=True, text=True)
        if done.returncode:
            logged = (self.folder / "log").read_text() if (self.folder / "log").exists() else ""
            raise RuntimeError(f"{program}, run as {USER or 'you'} in {self.folder}, failed: {done.stderr}{logged}")

    def start(self):
        self.run("pg_ctl", "start", "--wait", "--log", self.folder / "log", f"--options=-p {_PORT}")

    def crash(self):
        """What the server had not yet written to its files is lost."""
        self.run("pg_ctl", "stop", "--wait", "--mode=immediate")


@contextmanager
def servers_folder():
    with tempfile.TemporaryDirectory(prefix="lqdb-") as folder:
        if USER:
            shutil.chown(folder, USER)
        yield Path(folder)


@contextmanager
def running_server(replica_of=None, **settings):
    """Its files go when it stops."""
    if programs_folder() is None:
        raise FileNotFoundError(f"this {MISSING}")
    with servers_folder() as folder:
        server = Server(folder)
        if replica_of is None:
            server.run("initdb", "--username=postgres", "--auth=trust", "--encoding=UTF8", "--no-locale", "--no-sync")
        else:
            options = ["--write-recovery-conf", "--checkpoint=fast", "--no-sync"]
            server.run("pg_basebackup", "--dbname", replica_of.url, *options)
        settings = {"listen_addresses": "", "unix_socket_directories": folder, **settings}
        with open(folder / "data/postgresql.conf", "a") as file:
            file.writelines(f"{name} = '{value}'\n" for name, value in settings.items())
        server.start()
        try:
            yield server
        finally:
            server.crash()


@contextmanager
def running_postgres(**settings):
    """Gives the URL of a new server's first database."""
    with running_server(**settings) as server:
        yield server.url


@contextmanager
def running_pgbouncer(url):
    """Gives the URL of the same database behind a pool in transaction mode, with one session for all its clients."""
    database = sa.make_url(url)
    with servers_folder() as folder:
        (folder / "users").write_text('"postgres" ""\n')
        (folder / "pgbouncer.ini").write_text(
            f"[databases]\n* = host={database.query['host']} port={_PORT}\n"
            f"[pgbouncer]\nunix_socket_dir = {folder}\nlisten_port = {_PORT}\nauth_type = trust\nauth_file = users\n"
            "pool_mode = transaction\ndefault_pool_size = 1\n"
        )
        pooler = subprocess.Popen([PGBOUNCER, "--quiet", "pgbouncer.ini"], cwd=folder, user=USER)
        try:
            pooled = f"postgresql://postgres@/{database.database}?host={folder}&port={_PORT}"
            while pooler.poll() is None and not os.path.exists(socket_of(pooled)):
                time.sleep(0.02)
            yield pooled
        finally:
            pooler.kill()
            pooler.wait()
