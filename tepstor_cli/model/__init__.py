"""The equations, in linopy, and their parameters. `statement` turns them into matrices for `lp`."""
