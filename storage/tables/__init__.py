"""The tables of a store. `schema.metadata` holds them all."""
