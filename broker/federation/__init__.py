"""Asks many targets at once: fan-out, ranking, facets and batch look-up."""
