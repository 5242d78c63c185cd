"""Job files, schedules and workers."""
