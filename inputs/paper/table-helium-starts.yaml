title: Helium, SOM8 optimised from three starts
atom: He
basis: cc-pVQZ
parameters: {set: SOM8, from: zero}
scan:
  task: som
  over:
    parameters.coefficients.100: [1, -1, -2]
