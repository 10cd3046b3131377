"""The maps W and Q, by a radial quadrature for atoms and on Becke grids for molecules."""
