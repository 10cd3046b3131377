title: First-row atoms with SM9
parameters: SM9
scan:
  over:
    atom: [He, Li, Be, B, C, N, O, F, Ne]
    basis: [cc-pVDZ, cc-pVTZ, cc-pVQZ]
