"""What is wrong with the grid before a year builds anything: overloads, and shortage of capacity."""
