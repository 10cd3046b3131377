"""The route for a Hamiltonian that comes as integrals over orbitals, from an FCIDUMP file."""
