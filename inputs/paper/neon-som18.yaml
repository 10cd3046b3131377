title: Neon, SOM18 optimised from SM17
basis: cc-pVQZ
parameters: SOM18
scan:
  task: som
  over:
    atom: [Ne]
