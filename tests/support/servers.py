"""Fixtures that start Zebra and yaz-ztest."""
