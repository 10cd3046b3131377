"""The steps that settle the determinant and the correlator."""
