"""One reader for each format. Each returns the case's tables, and adds its series to a timeline."""
