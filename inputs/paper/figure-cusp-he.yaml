title: Helium with the term 001 alone
atom: He
basis: cc-pVQZ
scan:
  over:
    parameters.coefficients.001: [0.1, 0.2, 0.3, 0.4, 0.5]
