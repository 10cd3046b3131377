"""The way to a minimum or a saddle point, on any energy surface."""
