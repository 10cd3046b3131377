title: First-row atoms with SM7
parameters: SM7
scan:
  over:
    atom: [He, Li, Be, B, C, N, O, F, Ne]
    basis: [cc-pVDZ, cc-pVTZ, cc-pVQZ]
