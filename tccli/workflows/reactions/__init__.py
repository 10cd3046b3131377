"""Reaction energies: the equations, the species that they need, and the differences."""
