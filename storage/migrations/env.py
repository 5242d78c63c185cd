"""Run by Alembic, on the connection and in the transaction that it is handed."""

from alembic import context

from zbroker.storage.migrations.upgrade import OPTIONS

context.configure(connection=context.config.attributes["connection"], **OPTIONS)
context.run_migrations()
