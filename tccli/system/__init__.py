"""Nuclei, electrons and basis; their symmetry; orbitals."""
