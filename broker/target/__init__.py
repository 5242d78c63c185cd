"""Serves records over Z39.50: a store's union catalogue, or a list in memory."""
