# tc reaction, then tc plot reaction.
species:
  H2: "H 0 0 0; H 0 0 0.7414"
  O2: {molecule: "O 0 0 0; O 0 0 1.2075", multiplicity: 3}
  water: water.xyz
reactions: ["2 H2 + O2 -> 2 water", "water -> atoms"]
