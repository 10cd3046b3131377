"""Optimisation of the correlator: a root of the second-order moment, or the least sampled variance."""
