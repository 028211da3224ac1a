"""Measurements of the real `tepstor` command. `python -m benchmarks --help` lists them."""
