"""H̄ for a large molecule, from pieces of its grid that each meet only the orbitals nearby."""
