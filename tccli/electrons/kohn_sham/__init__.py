"""Density functionals: their self-consistent field, and its derivatives by the nuclei."""
