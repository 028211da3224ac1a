"""Choosing new AC lines: a search over networks, around the search within one."""
