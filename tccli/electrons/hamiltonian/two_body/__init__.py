"""Integrals over orbitals, in the forms in which every route hands them to correlation or to a file."""
