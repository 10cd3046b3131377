"""`tc thermo`: from structures and energies to enthalpies of formation."""
