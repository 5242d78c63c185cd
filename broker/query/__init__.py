"""The query tree; CQL and PQF."""
