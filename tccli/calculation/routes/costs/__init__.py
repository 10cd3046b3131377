"""The memory and the time of each route. Counts of arrays and of products are fitted to measured runs."""
