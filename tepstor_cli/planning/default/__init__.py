"""The default method: relax, round, branch."""
