"""The ground state: MP2, natural orbitals, CCSD with its left amplitudes, and one-body operators."""
