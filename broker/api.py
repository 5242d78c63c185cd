"""The library's first two levels."""
