# tc scan, then tc plot scan: a bond curve.
title: H2 in cc-pVDZ
molecule: "H 0 0 0; H 0 0 r"
basis: cc-pVDZ
parameters:
  coefficients:
    H: {"200": -0.1}
correlation: ccsd
scan:
  over:
    variables.r: {start: 0.5, stop: 1.5, step: 0.05}
