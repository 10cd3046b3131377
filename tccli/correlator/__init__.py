"""The Boys–Handy correlator and its parameter sets."""
