"""Serves records over Z39.50."""
