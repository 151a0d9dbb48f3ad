"""This module defines the SQL store's tables and runs their Alembic history, kept apart from an application's own."""

from pathlib import Path

import sqlalchemy as sa

from lqdb.errors import StoreError

#: The newest revision in migrations/. Revisions are numbered, so comparing them needs no Alembic.
HEAD = "0001"
VERSION_TABLE = "lqdb_alembic_version"

datasets = sa.table("lqdb_datasets", sa.column("id"), sa.column("name"))
texts = sa.table("lqdb_texts", sa.column("dataset"), sa.column("name"), sa.column("value"))
cells = sa.table("lqdb_cells", sa.column("id", sa.BigInteger), sa.column("value", sa.LargeBinary))

_SCHEMA_LOCK = int.from_bytes(b"lqdb")


def revision(connection: sa.Connection, location: str) -> str | None:
    """Return the store's revision, or None if lqdb has no tables here."""
    if not sa.inspect(connection).has_table(VERSION_TABLE):
        return None
    found = connection.scalar(sa.select(sa.column("version_num")).select_from(sa.table(VERSION_TABLE)))
    if found is not None and not (len(str(found)) == len(HEAD) and str(found).isdigit() and str(found) <= HEAD):
        raise StoreError(
            f"{location} was written by a newer version of lqdb (schema {found}; this one knows up to {HEAD}); "
            "upgrade lqdb"
        )
    return found


def upgrade(connection: sa.Connection) -> None:
    """Make or upgrade the tables, inside the caller's transaction.

    Alembic's commands keep their context in globals, which an application's own migration may be using. So each
    revision gets an `op` of its own.
    """
    from alembic.migration import MigrationContext
    from alembic.operations import Operations
    from alembic.script import ScriptDirectory

    if connection.dialect.name == "postgresql":
        connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_SCHEMA_LOCK)))
    scripts = ScriptDirectory(str(migrations_folder()))
    context = MigrationContext.configure(connection, opts={"version_table": VERSION_TABLE})
    for script in reversed(list(scripts.iterate_revisions("head", context.get_current_revision()))):
        vars(script.module)["op"] = Operations(context)
        script.module.upgrade()
    context.stamp(scripts, "head")


def migrations_folder() -> Path:
    """Return the folder of migrations, which is inside the package in a wheel, and beside it in a checkout."""
    package = Path(__file__).parents[2]
    return package / "migrations" if (package / "migrations").is_dir() else package.parent / "migrations"
