title: Li+ at the paper's optimised c100
atom: Li+
basis: cc-pVQZ
scan:
  over:
    parameters.coefficients.100: [-3.79, -1]
