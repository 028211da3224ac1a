"""Days inside a live model of HiGHS or Gurobi, which grows until what it lacks no longer matters."""
