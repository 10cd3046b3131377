"""The ordinary Hamiltonian, from Coulomb integrals that are stored or computed as they are needed."""
