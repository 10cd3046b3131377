"""H̄ = e^(−τ) H e^τ = H − ΣK − ΣL: its energy, Fock matrix, second-order moment and integrals."""
