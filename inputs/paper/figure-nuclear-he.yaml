title: Helium with the terms 001 and 100
atom: He
basis: cc-pVQZ
scan:
  over:
    parameters.coefficients.100: [-2, -1, 1]
