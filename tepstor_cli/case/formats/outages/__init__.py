"""The file in security.outages, in each of its formats."""
