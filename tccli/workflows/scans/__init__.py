"""Many calculations from one deck: their plan, their run, and tables of the results."""
