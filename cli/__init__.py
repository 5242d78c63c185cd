"""The zbroker command: a thin front on the library."""
