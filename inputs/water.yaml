# tc som: from no coefficients to an energy.
molecule: "O 0 0 0; H 0 0.757 0.587; H 0 -0.757 0.587"
basis: cc-pVDZ
parameters: SM9
optimiser: {objective: variance}
