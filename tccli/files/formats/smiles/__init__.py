"""From a SMILES string to a spin state and conformers, through RDKit."""
