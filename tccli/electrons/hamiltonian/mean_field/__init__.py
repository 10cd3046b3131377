"""What the correlator adds to the energy and the Fock matrix of a determinant. Both routes share it."""
