"""Wide motions: scans of torsions and of puckering rings, and the conformers that they reach."""
