# The recipe of inputs/refit-sm9.yaml on all three SM sets, with a VMC energy for each fit.
basis: cc-pVQZ
parameters: {from: zero}
optimiser: {objective: variance, samples: 500000, seed: 1}
vmc: {samples: 1000000, orbitals: hf}
scan:
  task: som
  over:
    parameters.set: [SM9, SM7, SM17]
    atom: [He, Li, Be, B, C, N, O, F, Ne]
