title: Li+ with the terms 001 and 100
atom: Li+
basis: cc-pVQZ
scan:
  over:
    parameters.coefficients.100: [-3, -2, -1, 1]
