"""Planning for every day of the data, with only a few of them in any LP."""
