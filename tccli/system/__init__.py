"""Nuclei, electrons and basis; orbitals; Hartree–Fock."""
