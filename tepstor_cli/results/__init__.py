"""The layout of each artifact: results as labelled datasets, in MW and in dollars per period."""
