title: The term 100 alone, optimised from zero
parameters:
  coefficients: {"100": 0}
scan:
  task: som
  points:
    - {atom: He, basis: cc-pV5Z}
    - {atom: Li+, basis: cc-pCVQZ}
