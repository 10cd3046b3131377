title: Helium-like series in the valence basis, SOM18 optimised
basis: cc-pVQZ
parameters: SOM18
scan:
  task: som
  over:
    atom: [H-, Li+, Be2+, B3+, C4+, N5+, O6+, F7+, Ne8+]
