"""MP2, CCSD and ΛCCSD(T) for a Hamiltonian that need not be Hermitian."""
