# The bonds of water, for `tc thermo`.
species:
  water: {smiles: O}
  hydroxyl: {smiles: "[OH]"}
  hydrogen: {smiles: "[H]"}
