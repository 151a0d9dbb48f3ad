"""Runs the revisions on the connection that `lqdb.storage.schema.upgrade` passes in."""

from alembic import context

from lqdb.storage.schema import VERSION_TABLE

context.configure(
    connection=context.config.attributes["connection"], version_table=VERSION_TABLE, transactional_ddl=True
)
context.run_migrations()
