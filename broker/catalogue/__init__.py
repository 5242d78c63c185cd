"""The union catalogue: ingest, cluster upkeep, local search and export."""
