"""How the nuclei move: searches on an energy surface, density functionals for them, and the ideal gas."""
