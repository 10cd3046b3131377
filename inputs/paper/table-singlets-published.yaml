title: Closed-shell singlets, with the published SOM8 values
basis: cc-pVQZ
multiplicity: 1
parameters: SOM8
scan:
  over:
    atom: [He, Be, C, O, Ne]
