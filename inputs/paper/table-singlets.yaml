title: Closed-shell singlets, SOM8 optimised from SM7
basis: cc-pVQZ
multiplicity: 1
parameters: SOM8
scan:
  task: som
  over:
    atom: [He, Be, C, O, Ne]
