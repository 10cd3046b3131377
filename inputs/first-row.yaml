# tc scan: 54 energies of the first-row atoms.
scan:
  over:
    parameters: [SM7, SM17]
    atom: [He, Li, Be, B, C, N, O, F, Ne]
    basis: [cc-pVDZ, cc-pVTZ, cc-pVQZ]
