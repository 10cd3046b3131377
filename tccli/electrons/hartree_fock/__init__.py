"""Ordinary Hartree–Fock: its solvers, the choice of state, and its value in a large basis."""
