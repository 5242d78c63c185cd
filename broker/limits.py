"""What zbroker accepts from others. Each limit is well above anything real; past it the refusal is immediate."""

MIB = 1 << 20

#: One APDU or SRU response. Separate from the negotiated size, which targets overshoot.
MESSAGE_BYTES = 64 * MIB
#: One record, whole or reassembled from fragments, from a target or a file.
RECORD_BYTES = 16 * MIB
#: Constructed BER values, or XML elements, inside one another.
NESTING = 256
#: Segments in the answer to one Present.
SEGMENTS = 100_000
#: Operators inside one another in a query.
QUERY_DEPTH = 64
#: Characters in a query.
QUERY_LENGTH = 32_768
#: A profile or a job file.
CONFIG_BYTES = MIB
#: A list of identifiers to look up, after unpacking.
LIST_BYTES = 256 * MIB
