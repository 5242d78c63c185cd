"""The values of Z39.50 services."""
