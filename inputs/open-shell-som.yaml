# tc scan: roots of the second-order moment for the ground states of He to Ne.
basis: cc-pVQZ
scan:
  task: som
  over:
    atom: [He, Li, Be, B, C, N, O, F, Ne]
    parameters: [SOM8, SOM18]
