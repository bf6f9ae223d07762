"""Alembic runs this, on the connection that `Store.prepare` gives it."""

from alembic import context

from tailwatch.console.store.database import VERSION_TABLE

context.configure(context.config.attributes["connection"], version_table=VERSION_TABLE)
context.run_migrations()
