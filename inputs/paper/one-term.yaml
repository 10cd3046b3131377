title: The term 100 alone, optimised from zero
parameters:
  coefficients: {"100": 0}
# U has no root along this line, only a shallow minimum: the scan keeps that point and exits 3.
optimiser: {stages: [frozen]}
scan:
  task: som
  points:
    - {atom: He, basis: cc-pV5Z}
    - {atom: Li+, basis: cc-pCVQZ}
