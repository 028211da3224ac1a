"""What is asked of a finished plan."""
