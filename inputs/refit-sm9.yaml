# tc scan: the fit that gives the SM9 values which tc ships, rounded there to five decimals.
basis: cc-pVQZ
parameters: {set: SM9, from: zero}
optimiser: {objective: variance, samples: 500000, seed: 1}
scan:
  task: som
  over:
    atom: [He, Li, Be, B, C, N, O, F, Ne]
