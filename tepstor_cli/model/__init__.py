"""The equations, in linopy, and their parameters.

`expansion` states the whole problem. The planner states one hour, one store and the master from the
same functions, and `statement` turns those into matrices for `lp`.
"""
