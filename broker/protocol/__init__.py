"""Z39.50 without I/O: schemas, framing, messages, state tables and reassembly."""
