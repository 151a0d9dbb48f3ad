"""A new server of the machine's own PostgreSQL, on a socket in a temporary folder."""

import os
import shutil
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import sqlalchemy as sa

MISSING = "needs PostgreSQL's initdb, as from the Debian package postgresql"
_PORT = 5432  # It only names the socket's file.


def programs_folder():
    """Where initdb and pg_ctl are, or None. Debian keeps them off the path, in a folder for each version."""
    if initdb := shutil.which("initdb"):
        return Path(initdb).resolve().parent
    folders = [initdb.parent for initdb in Path("/usr/lib/postgresql").glob("*/bin/initdb")]
    return max(folders, key=lambda folder: float(folder.parent.name), default=None)


def socket_of(url):
    return f"{sa.make_url(url).query['host']}/.s.PGSQL.{_PORT}"


@contextmanager
def running_postgres(**settings):
    """Gives the URL of its first database. The server listens on no network, and its files go when it stops."""
    programs = programs_folder()
    if programs is None:
        raise FileNotFoundError(f"this {MISSING}")
    user = "nobody" if os.geteuid() == 0 else None  # PostgreSQL refuses to run as root.

    with tempfile.TemporaryDirectory(prefix="lqdb-") as folder:
        data, log = Path(folder, "data"), Path(folder, "log")

        def run(program, *arguments):
            command = [programs / program, "--pgdata", data, *arguments]
            done = subprocess.run(command, cwd=folder, user=user, capture_output=True, text=True)
            if done.returncode:
                logged = log.read_text() if log.exists() else ""
                raise RuntimeError(f"{program}, run as {user or 'you'} in {folder}, failed: {done.stderr}{logged}")

        if user:
            shutil.chown(folder, user)
        run("initdb", "--username=postgres", "--auth=trust", "--encoding=UTF8", "--no-locale", "--no-sync")
        settings = {"listen_addresses": "", "unix_socket_directories": folder, **settings}
        with open(data / "postgresql.conf", "a") as file:
            file.writelines(f"{name} = '{value}'\n" for name, value in settings.items())
        run("pg_ctl", "start", "--wait", "--log", log, f"--options=-p {_PORT}")
        try:
            yield f"postgresql://postgres@/postgres?host={folder}&port={_PORT}"
        finally:
            run("pg_ctl", "stop", "--wait", "--mode=immediate")
