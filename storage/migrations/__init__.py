"""Alembic revisions of the schema. Only a store of an older format needs them."""
