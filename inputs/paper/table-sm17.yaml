title: First-row atoms with SM17
parameters: SM17
scan:
  over:
    atom: [He, Li, Be, B, C, N, O, F, Ne]
    basis: [cc-pVDZ, cc-pVTZ, cc-pVQZ]
