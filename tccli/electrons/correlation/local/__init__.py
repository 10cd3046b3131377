"""Coupled cluster as a sum over fragments, each in natural orbitals of its own."""
