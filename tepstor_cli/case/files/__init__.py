"""Tables and time series, read the same however they were saved."""
