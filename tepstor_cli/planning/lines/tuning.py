"""What changes only how the search over networks goes."""

# The disjunctive MILP is tried up to so many flows, over all distinct hours and outages.
MOST_MILP_FLOWS = 12_000
MOST_MILP_BUS_DAYS = 400
# Where the user leaves the time to tepstor, the MILP has these seconds.
MILP_SECONDS = 60.0
# Likewise, moves and the pruning of lines each take as long as all before them, and at least this.
LEAST_SECONDS = 30.0
# Of the time that is left before a limit.
MILP_SHARE, MOVES_SHARE = 0.7, 0.4
# So many lines are added together at first.
BATCH = 4
