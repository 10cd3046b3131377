"""Many calculations from one deck: planning, workers, and tables of the results."""
