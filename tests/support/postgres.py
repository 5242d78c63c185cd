"""A throw-away PostgreSQL."""
