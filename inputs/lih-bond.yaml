# tc scan, then tc plot scan: a bond curve.
title: LiH in cc-pVDZ
molecule: "Li 0 0 0; H 0 0 r"
basis: cc-pVDZ
parameters:
  coefficients:
    ee: {"002": -0.1}
    Li: {"200": -0.2, "220": -0.5, "202": 0.3}
    H: {"200": -0.05, "202": 0.1}
scan:
  over:
    variables.r: {start: 1.3, stop: 2.1, step: 0.05}
