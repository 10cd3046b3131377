"""Which spin state is the lowest, and which determinant describes it, from cheap calculations in small bases."""
