title: Helium at the paper's optimised c100
atom: He
basis: cc-pVQZ
scan:
  over:
    parameters.coefficients.100: [-1.12]
